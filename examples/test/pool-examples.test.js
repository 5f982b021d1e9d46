import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { root, runNode, suite, until } from '../../test/harness.js';

const test = suite('the examples of pools');
const example = (name) => `examples/dist/${name}/main.js`;

test('shared-deadline counts every job as done or late', async () => {
  const { status, stdout } = await runNode([example('shared-deadline'), '150'], { env: { SLUICE_THREADS: '1' } });
  const [done, late, shed, stopped] = /^done: (\d+)\nlate: (\d+) \((\d+) never.*?(\d+) stopped/
    .exec(stdout)
    .slice(1)
    .map(Number);
  assert.deepEqual([status, done + late, shed + stopped], [0, 500, late]);
  assert.ok(shed > 0 && stopped <= 1, stdout);
});

test('background-cleanup leaves nothing behind', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-'));
  const { status, stdout } = await runNode([example('background-cleanup')], { env: { TMPDIR: folder, TEMP: folder } });
  assert.equal(status, 0);
  assert.match(stdout, /build 6 done\ncleaned up 600 files/);
  rmdirSync(folder);
});

/** Windows has no SIGTERM that one process could send another. There the event is raised from within, on any input. */
const isWindows = process.platform === 'win32';
const SIGNAL_ON_INPUT = `data:text/javascript,import { isMainThread } from 'node:worker_threads';
  if (isMainThread) process.stdin.once('data', () => process.emit('SIGTERM'));`;

function askToStop(server) {
  if (isWindows) server.stdin.end('stop');
  else server.kill('SIGTERM');
}

/** Runs `body` with a hash-server that has one thread and room for one more job. */
async function withHashServer(body) {
  const env = { ...process.env, PORT: '0', QUEUE: '1', SLUICE_THREADS: '1' };
  const server = spawn(
    process.execPath,
    [...(isWindows ? ['--import', SIGNAL_ON_INPUT] : []), example('hash-server')],
    {
      cwd: root,
      env,
      stdio: ['pipe', 'pipe', 'inherit'],
    },
  );
  try {
    const exited = once(server, 'exit');
    const lines = createInterface(server.stdout)[Symbol.asyncIterator]();
    const origin = (await lines.next()).value.split(' ').at(-1);
    const statsShow = (condition) => until(async () => condition(await (await fetch(`${origin}/stats`)).json()));
    await body({ server, exited, lines, origin, statsShow });
  } finally {
    server.kill('SIGKILL');
  }
}

test('hash-server hashes, sheds load, keeps deadlines, cancels, and drains', () =>
  withHashServer(async ({ server, exited, lines, origin, statsShow }) => {
    const post = (query, signal) => fetch(`${origin}/hash?${query}`, { method: 'POST', body: 'secret', signal });
    const occupy = async () => {
      await statsShow((stats) => stats.running === 0);
      const client = new AbortController();
      post('rounds=1e12&timeout=60000', client.signal).catch(() => {});
      await statsShow((stats) => stats.running === 1);
      return client;
    };
    const hash = `${createHash('sha256').update('secret').digest('hex')}\n`;

    assert.equal(await (await post('timeout=60000')).text(), hash);
    assert.equal((await post('rounds=none')).status, 400);
    assert.equal((await post('rounds=1e12&timeout=20')).status, 504);

    (await occupy()).abort();
    await statsShow((stats) => stats.failed.aborted === 1 && stats.running === 0);

    const client = await occupy();
    const queued = post('timeout=60000');
    await statsShow((stats) => stats.queued === 1);
    assert.equal((await post('')).status, 503);

    askToStop(server);
    assert.equal((await lines.next()).value, 'draining');
    await assert.rejects(post(''));
    client.abort();
    assert.equal(await (await queued).text(), hash);
    assert.equal((await lines.next()).value, 'drained; 2 hashed in all');
    assert.deepEqual(await exited, [0, null]);
  }));

test('hash-server streams, stops for a client that leaves or is late, and finishes a stream on SIGTERM', () =>
  withHashServer(async ({ server, exited, lines, origin, statsShow }) => {
    const post = (query, signal) => fetch(`${origin}/chain?${query}`, { method: 'POST', body: 'secret', signal });
    const client = new AbortController();
    // fetch hangs up once a Response is collected whose body has no reader, and that would free the server's thread.
    const endless = (await post('rounds=1e12&timeout=60000', client.signal)).body.getReader();
    assert.equal((await post('timeout=20')).status, 504);
    assert.equal((await endless.read()).done, false);
    client.abort();
    await statsShow((stats) => stats.failed.aborted === 1 && stats.running === 0);
    assert.match(await (await post('rounds=1e12&timeout=100')).text(), /timeout\n$/);

    const response = await post('rounds=20000&timeout=60000');
    askToStop(server);
    assert.equal((await lines.next()).value, 'draining');
    let digest = 'secret';
    const expected = Array.from({ length: 20_000 }, () => {
      digest = createHash('sha256').update(digest).digest();
      return digest.toString('hex');
    });
    assert.ok((await response.text()) === `${expected.join('\n')}\nend\n`, 'The chain is wrong or cut short.');
    assert.equal((await lines.next()).value, 'drained; 1 hashed in all');
    assert.deepEqual(await exited, [0, null]);
  }));

test.run();
