// What shows only in a whole process. Each program here is started with -e and --input-type, which workers inherit.
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { defaultThreads } from '@sluice/pool';
import { cpuQuota } from '@sluice/pool/internal';
import { buildSync } from 'esbuild';
import { root, runNode, runProgram, suite } from '../../../test/harness.js';
import { fixture } from './rig.js';

const test = suite('the process');
const IMPORTS =
  "import { Pool, scope, spawn, tasks } from '@sluice/pool'; import { unbounded } from '@sluice/channel';";

async function output(source, options) {
  const { status, stdout, stderr } = await runProgram(`${IMPORTS}${source}`, options);
  assert.deepEqual({ status, stderr }, { status: 0, stderr: '' });
  return stdout;
}

async function inFolder(body) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice # '));
  try {
    await body(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

test('leases and streams keep no process alive, but killing or closing one does until it is done', async () => {
  const stdout = await output(
    `import { describeTask, lease, openStream } from '@sluice/pool/internal';
    const pool = new Pool({ threads: 3, grace: 20 });
    const [tx, rx] = unbounded();
    const endless = describeTask(function* (tx) { for (tx.trySend(0); ; ); });
    const options = { pinned: true, width: 1, capacity: 1, limit: Number.MAX_SAFE_INTEGER };
    const held = lease(pool, describeTask((tx) => { for (tx.trySend(0); ; ); }), tx.clone(), options);
    const streams = [tx.clone(), tx].map((input) => openStream(pool, endless, input, options));
    for (let n = 0; n < 3; n++) rx.recvSync();
    held.kill();
    console.log((await held.ended).val.kind, await streams[0].close());`,
  );
  assert.equal(stdout, 'aborted undefined\n');
});

test('a pool keeps the process alive exactly while it has jobs, and uses no CPU when idle', async () => {
  const stdout = await output(
    `const pool = new Pool({ threads: 2, minThreads: 1, idleTimeout: 600_000 });
    await pool.ready();
    for (let n = 0; n < 200; n++) await pool.run((x) => x, n, { timeout: 600_000 });
    for (let quiet = false; !quiet; ) {
      const before = process.cpuUsage();
      await new Promise((resolve) => setTimeout(resolve, 200));
      const { user, system } = process.cpuUsage(before);
      quiet = user + system < 2000;
    }
    pool.run(() => new Promise((resolve) => setTimeout(resolve, 20, 'slow'))).then(({ val }) => console.log(val));`,
    { flags: ['--expose-gc', '--max-old-space-size=512'] },
  );
  assert.equal(stdout, 'slow\n');
});

test("a worker's lines appear as they are written, and none is lost when it is killed", async () => {
  const stdout = await output(`const [tx, rx] = unbounded();
    const thread = spawn((out) => {
      console.log('one');
      process.stdout.write(Buffer.from('x'.repeat(300_000) + '\\n'));
      out.trySend(0);
      for (;;);
    }, tx);
    rx.recvSync();
    console.log('two');
    await thread.terminate();`);
  assert.equal(stdout, `one\n${'x'.repeat(300_000)}\ntwo\n`);
});

test('a failure that nobody joins is reported at exit, and no other', async () => {
  const { stderr } = await runProgram(`${IMPORTS}
    spawn(() => Promise.reject(new Error('unseen')));
    await spawn(() => Promise.reject(new Error('joined'))).join();
    spawn(() => {}).cancel();
    await scope(async (threads) => {
      threads.spawn(() => Promise.reject(new Error('eclipsed')));
      await new Promise((_, reject) => threads.signal.addEventListener('abort', reject));
    }).catch(() => {});`);
  assert.equal(stderr.match(/nobody joined/g).length, 2);
  assert.match(stderr, /failed: unseen/);
  assert.match(stderr, /failed: eclipsed/);
});

test('TypeScript tasks run wherever the process itself can load them', async () => {
  const program = `console.log((await spawn(tasks('${fixture('work.ts')}').area, { width: 2, height: 3 }).join()).val)`;
  // tsx runs another text under the names of the packages' files, and its counts would garble their coverage.
  assert.equal(await output(program, { flags: ['--import', 'tsx'], env: { NODE_V8_COVERAGE: '' } }), '6\n');
  const plain = await output(program, { flags: ['--no-warnings'] });
  assert.match(plain, process.features.typescript ? /^6\n$/ : /For TypeScript, run the program with tsx/);
});

test('a bundled application needs no other file', () =>
  inFolder(async (folder) => {
    const contents = `${IMPORTS}
      const [tx, rx] = unbounded();
      const pool = new Pool({ threads: 1 });
      pool.run((out) => out.trySend(2).ok, tx)
        .then(() => pool.run(tasks('${fixture('work.js')}').makeBytes, rx.recvSync().val))
        .then((bytes) => console.log(bytes.unwrap().join()));`;
    const outfile = join(folder, 'app.cjs');
    buildSync({
      stdin: { contents, resolveDir: root },
      bundle: true,
      minify: true,
      platform: 'node',
      outfile,
      logLevel: 'error',
    });
    assert.deepEqual(await runNode([outfile], { cwd: folder }), { status: 0, stdout: '7,7\n', stderr: '' });
  }));

test('a full heap is a refusal that draining cures, and fails no job that was accepted', async () => {
  const program = `const pool = new Pool({ threads: 1 });
    const [release, released] = unbounded();
    const jobs = [pool.trySubmit((rx) => rx.recvSync().ok, released).unwrap()];
    const grow = (bytes) => new Uint8Array(2 * bytes.length);
    try {
      for (;;) jobs.push(pool.trySubmit(grow, new Uint8Array(1 << 20)).unwrap());
    } catch (error) {
      console.log(error.code, jobs.length > 2);
    }
    release.drop();
    console.log((await Promise.all(jobs.map((job) => job.result))).every((result) => result.ok));
    console.log((await pool.run(grow, new Uint8Array(1 << 20))).unwrap().length);`;
  assert.equal(await output(program, { env: { SLUICE_HEAP_MB: '16' } }), 'ERR_SLUICE_LIMIT true\ntrue\n2097152\n');
});

test('a heap that others have filled holds accepted jobs up, and refuses new ones, until it drains', async () => {
  const program = `const pool = new Pool({ threads: 1, queue: 0 });
    const [hog, hogged] = unbounded();
    const gate = new Int32Array(new SharedArrayBuffer(4));
    const first = pool.run((cell) => Atomics.wait(cell, 0, 0), gate);
    const measure = (text) => text.length;
    const second = pool.run(measure, 'x'.repeat(2000));
    await pool.ready();
    for (let size = 1 << 20; size > 1; size >>= 1) {
      try {
        for (;;) hog.trySend(new Uint8Array(size));
      } catch {}
    }
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
    console.log((await first).ok, pool.stats().completed);
    const big = new Uint8Array(1 << 20);
    await pool.run(measure, big).catch((error) => console.log(error.code));
    await scope((threads) => threads.spawn(measure, [hog, big])).catch((error) => console.log(error.code, hog.isClosed));
    hogged.drop();
    console.log((await second).val, (await pool.run(measure, big)).val);`;
  const expected = 'true 1\nERR_SLUICE_LIMIT\nERR_SLUICE_LIMIT false\n2000 1048576\n';
  assert.equal(await output(program, { env: { SLUICE_HEAP_MB: '16' } }), expected);
});

test('defaultThreads() is SLUICE_THREADS, or else the usable CPUs', () => {
  const under = (setting) => {
    process.env.SLUICE_THREADS = setting;
    return defaultThreads();
  };
  assert.deepEqual([under('7'), under('0')], [7, 0]);
  assert.throws(() => under('many'), /SLUICE_THREADS must be a whole number/);
  assert.equal(under(''), Math.min(availableParallelism(), cpuQuota('/')));
});

test("a container's quota counts, in both versions of control groups", async () => {
  const cases = [
    [2, '0::/\n', { 'cpu.max': '150000 100000\n' }],
    [3, '0::/pod/app\n', { 'pod/app/cpu.max': 'max 100000\n', 'pod/cpu.max': '300000 100000\n' }],
    [
      1,
      '5:memory:/a\n4:cpu,cpuacct:/docker/1\n',
      { 'cpu/cpu.cfs_quota_us': '50000\n', 'cpu/cpu.cfs_period_us': '100000\n' },
    ],
    [Infinity, '4:cpu:/\n', { 'cpu/cpu.cfs_quota_us': '-1\n', 'cpu/cpu.cfs_period_us': '100000\n' }],
  ];
  for (const [expected, groups, limits] of cases) {
    await inFolder((folder) => {
      const files = Object.entries(limits).map(([path, text]) => [`sys/fs/cgroup/${path}`, text]);
      for (const [path, text] of [['proc/self/cgroup', groups], ...files]) {
        mkdirSync(dirname(join(folder, path)), { recursive: true });
        writeFileSync(join(folder, path), text);
      }
      assert.equal(cpuQuota(folder), expected);
    });
  }
});

test.run();
