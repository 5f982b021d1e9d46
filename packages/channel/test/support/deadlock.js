// Runs a program that may deadlock, and collects the reports that it prints.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { root } from '../../../../test/harness.js';

/** Longer than a report takes. */
const LONG = 3000;
/** Two more rounds of the search, in which a report could be repeated. */
const AFTER_REPORT_MS = 1200;
const LIMIT_MS = 150_000;

/**
 * What the program and its threads can use. `keep` saves a value from the garbage collector. `start(job, ...handles)` runs
 * a function in a plain Worker; with a job of null, the worker only drops its handles, after `LONG`.
 */
const PRELUDE = `
  const LONG = ${LONG};
  const keep = (value) => (globalThis.kept = [globalThis.kept, value])[1];
  const sleep = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  const { Worker, workerData } = await import('node:worker_threads');
  if (workerData?.isLate) sleep(LONG);
  const { after, attach, bounded, never, Semaphore } = await import('@sluice/channel');
  const { select, selectSync, sendTo } = await import('@sluice/select');`;

const START = `
  const start = (job, ...handles) => new Worker(
    '(async () => {' + ${JSON.stringify(PRELUDE)} + 'await (' + (job ?? '() => {}') + ')(...keep(workerData.tickets.map(attach))); })()',
    { eval: true, execArgv: [], workerData: { isLate: job === null, tickets: handles.map((handle) => handle.detach()) } },
  );`;

function run(source) {
  const child = spawn(process.execPath, ['--input-type=module', '-e', source], {
    cwd: root,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let stderr = '';
  const kill = () => child.kill('SIGKILL');
  let timer = setTimeout(kill, LIMIT_MS);
  child.stderr.setEncoding('utf8').on('data', (text) => {
    stderr += text;
    if (!text.includes('sluice: deadlock')) return;
    clearTimeout(timer);
    timer = setTimeout(kill, AFTER_REPORT_MS);
  });
  return new Promise((resolve) => {
    child.on('close', (status) => {
      clearTimeout(timer);
      resolve({
        status,
        hasEnded: !child.killed,
        stderr,
        reports: stderr
          .split('sluice: deadlock')
          .slice(1)
          .map((text) => `deadlock${text}`),
      });
    });
  });
}

/**
 * Adds a test for each program in `deadlocks`, given with what its one report must say, and for each in `longWaits`, which
 * must end without a word. The programs mostly sleep, so they all start at once.
 */
export function testDeadlocks(test, deadlocks, longWaits, imports = '') {
  const add = (name, main, check) => {
    if (!name.includes(process.env.ONLY ?? '')) return;
    const running = run(`${PRELUDE} ${START} ${imports} await (${main})();`);
    test(name, async () => check(await running));
  };
  for (const [name, [expected, main]] of Object.entries(deadlocks)) {
    add(`reports ${name}, once, and throws nothing`, main, ({ reports, hasEnded, stderr }) => {
      assert.deepEqual([reports.length, hasEnded], [1, false], stderr);
      assert.match(reports[0], expected);
    });
  }
  for (const [name, main] of Object.entries(longWaits)) {
    add(`says nothing of a wait that can end through ${name}`, main, ({ status, stderr }) => {
      assert.deepEqual([status, stderr], [0, '']);
    });
  }
}
