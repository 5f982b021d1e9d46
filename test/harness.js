// uvu, with a time limit on each test and an end to the process even if a failed test left a thread running.
import { execFile } from 'node:child_process';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { suite as uvuSuite } from 'uvu';

export const root = fileURLToPath(new URL('..', import.meta.url));

/** Returns `test(name, body, limitMs?)`. End the file with `test.run()`; `ONLY=text` picks tests by name, and `TEST_LIMIT_MS` sets the limit. */
export function suite(title) {
  const tests = uvuSuite(title);
  const test = (name, body, limitMs = Number(process.env.TEST_LIMIT_MS ?? 180_000)) => {
    if (!name.includes(process.env.ONLY ?? '')) return;
    tests(name, async () => {
      let timer;
      const limit = new Promise((_, reject) => {
        timer = setTimeout(() => reject(new Error(`Still running after ${limitMs} ms`)), limitMs);
      });
      try {
        await Promise.race([body(), limit]);
      } catch (error) {
        // uvu takes any error whose name begins with AssertionError for its own, and garbles it.
        throw Object.assign(new Error(error?.message ?? String(error)), { stack: error?.stack ?? '' });
      } finally {
        clearTimeout(timer);
      }
    });
  };
  test.run = () => {
    tests.after(() => void setTimeout(() => process.exit(), 200).unref());
    tests.run();
  };
  return test;
}

/** Waits until `condition`, which may be async, holds. After some minutes it no longer keeps a failed test's process. */
export async function until(condition) {
  for (let tries = 0; !(await condition()); tries++) await (tries < 3 ? nextTurn() : sleep(1, 0, { ref: tries < 9e4 }));
}

/**
 * Runs Node in the project's root. Resolves to `{ status, stdout, stderr }`; `status` is null if it had to be killed.
 * Rejects if it has reported a deadlock.
 */
export function runNode(args, { input = '', env, timeout = 150_000, cwd = root } = {}) {
  return new Promise((resolve, reject) => {
    const options = { cwd, env: { ...process.env, ...env }, timeout, killSignal: 'SIGKILL', maxBuffer: 2 ** 28 };
    const child = execFile(process.execPath, args, options, (_, stdout, stderr) =>
      stderr.includes('sluice: deadlock')
        ? reject(new Error(stderr))
        : resolve({ status: child.exitCode, stdout, stderr }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}

/** Runs the text of an ES module as a program of its own. */
export function runProgram(source, { flags = [], ...options } = {}) {
  return runNode([...flags, '--input-type=module', '-e', source], options);
}
