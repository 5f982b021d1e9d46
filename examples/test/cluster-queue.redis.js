import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { root, runNode, suite } from '../../test/harness.js';
import { startRedis } from '../cluster-queue/dist/redis.js';

const test = suite('cluster-queue');

const MAIN = 'examples/cluster-queue/dist/main.js';

/** By a sieve, unlike the example. */
function primesBelow(limit) {
  const composite = new Uint8Array(limit).fill(1, 0, 2);
  for (let n = 2; n * n < limit; n++) for (let m = n * n; !composite[n] && m < limit; m += n) composite[m] = 1;
  return limit - composite.reduce((sum, flag) => sum + flag, 0);
}

test('every job is completed, though one process is killed mid-run', async () => {
  const env = { ...process.env, SLUICE_THREADS: '2' };
  const main = spawn(process.execPath, [MAIN, '--jobs', '30'], {
    cwd: root,
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(main, 'exit');
  const lines = [];
  let [victim, finished] = [undefined, 0];
  try {
    for await (const line of createInterface(main.stdout)) {
      lines.push(line);
      if (/^job \d+:/.test(line)) finished++;
      const [, pid, id] = /^process (\d+) takes job (\d+)/.exec(line) ?? [];
      if (!pid) continue;
      assert.ok(id <= finished + 12, `job ${id} was made when only ${finished} had finished`);
      if (finished >= 3 && !victim) {
        victim = Number(pid);
        process.kill(victim, 'SIGKILL');
      }
    }
  } finally {
    await Promise.race([ended, new Promise((resolve) => setTimeout(resolve, 5000).unref())]);
    main.kill();
  }
  const output = lines.join('\n');
  assert.deepEqual([main.exitCode, lines.at(-1)], [0, '30 of 30 jobs completed'], output);
  assert.match(output, /lost its process/);
  const answers = [...output.matchAll(/^job \d+: (\d+) primes below (\d+)$/gm)];
  assert.equal(new Set(answers.map(([, , limit]) => limit)).size, 30);
  for (const [, count, limit] of answers) assert.equal(Number(count), primesBelow(Number(limit)));
}, 120_000);

test('on a Redis that it is given, late jobs fail once each, and nothing is left there', async () => {
  const url = await startRedis();
  const { status, stdout } = await runNode([MAIN, '--redis', url, '--processes', '1', '--jobs', '4', '--timeout', '1']);
  assert.equal(status, 1);
  assert.deepEqual([stdout.match(/takes job/g).length, stdout.match(/missed its deadline/g).length], [4, 4], stdout);
  assert.equal(execFileSync('redis-cli', ['-u', url, 'dbsize'], { encoding: 'utf8' }).trim(), '0');
});

test('a wrong option, and a missing redis-server, get a message', async () => {
  assert.match((await runNode([MAIN, '--jobs', 'many'])).stderr, /^--jobs must be.*\nUsage/);
  assert.match((await runNode([MAIN], { env: { PATH: '' } })).stderr, /^Cannot start redis-server/);
});

test.run();
