// Killing Web Workers: a thread has stopped before its handles are dropped, and no message is lost.
import assert from 'node:assert/strict';
import { browserSuite } from './browsers.js';
import { inPage } from './library.js';

const test = browserSuite('kills');

test('once a killed thread’s channel has closed, neither it nor a thread of its own runs', async (browser) => {
  const files = {
    '/work.js': `import './page.js';
      export function spin({ tx, beats, at }) {
        for (tx.clone().sendSync(at); ; ) Atomics.add(beats, at, 1);
      }
      export function sleep({ tx, beats, at }) {
        for (tx.clone().sendSync(at); ; Atomics.wait(beats, 7, 0, 1)) Atomics.add(beats, at, 1);
      }
      export function resist(input) {
        for (;;) try { spin(input); } catch {} finally { continue; }
      }
      export function block({ tx, at }) {
        tx.clone().sendSync(at);
        sluice.never().recvSync();
      }
      export const parent = (input) => sluice.spawn(sluice.tasks('/work.js').spin, input).join();`,
  };
  const main = async () => {
    const beats = new Int32Array(new SharedArrayBuffer(32));
    const watch = async (name, at) => {
      const [tx, rx] = sluice.unbounded({ failOnError: true });
      const thread = sluice.spawn(sluice.tasks('/work.js')[name], { tx, beats, at });
      await rx.recv();
      const ended = thread.terminate();
      const { val: closed } = await rx.recv();
      const last = Atomics.load(beats, at);
      await ended;
      return () => [name, closed.cause?.kind, Atomics.load(beats, at) - last];
    };
    const checks = await Promise.all(['spin', 'sleep', 'resist', 'block', 'parent'].map(watch));
    await sluice.after(300).recv();
    return { outcomes: checks.map((check) => check()), left: sluice.inspect().channels.map(({ name }) => name) };
  };
  const { outcomes, left } = await inPage(browser, main, { files });
  for (const [name, ...outcome] of outcomes) assert.deepEqual(outcome, ['aborted', 0], name);
  assert.deepEqual(left.filter(Boolean), []);
});

test('a late job is killed, its handles and permits are dropped, and the pool goes on', async (browser) => {
  const main = async () => {
    const pool = new sluice.Pool({ threads: 1, grace: 10 });
    const [tx, rx] = sluice.unbounded();
    const gate = new sluice.Semaphore(1);
    const hog = ({ tx, gate }) => {
      globalThis.permit = gate.acquireSync().unwrap();
      for (tx.clone().sendSync('begun'); ; );
    };
    const late = pool.run(hog, { tx, gate }, { runTimeout: 50 });
    const queued = [1, 2, 3].map((n) => pool.run((n) => n * n, n));
    const received = [];
    for await (const message of rx) received.push(message);
    const squares = (await Promise.all(queued)).map((result) => result.unwrap());
    return [(await late).val.kind, received, (await gate.acquire()).ok, squares, pool.stats().restarts];
  };
  assert.deepEqual(await inPage(browser, main), ['timeout', ['begun'], true, [1, 4, 9], 1]);
});

test('a thread that meets an uncaught error or closes itself has crashed, and is replaced', async (browser) => {
  const main = async () => {
    const pool = new sluice.Pool({ threads: 1 });
    const tasks = [
      () => new Promise(() => setTimeout(() => JSON.parse('{'))),
      () => new Promise(() => void Promise.reject(new RangeError('stray'))),
      () => new Promise(() => close()),
    ];
    const outcomes = [];
    for (const task of tasks) {
      const [tx, rx] = sluice.unbounded();
      const { kind, cause } = (await pool.run(task, tx)).val;
      outcomes.push(`${kind} ${rx.isClosed} ${cause}`);
    }
    return [outcomes, (await pool.run(() => 'well')).val];
  };
  const [outcomes, last] = await inPage(browser, main);
  assert.match(
    outcomes[0],
    browser.name === 'WebKit' ? /^crashed true .*see its console/ : /^crashed true SyntaxError/,
  );
  assert.equal(outcomes[1], 'crashed true RangeError: stray');
  assert.match(outcomes[2], /^crashed true .*do not call close/);
  assert.equal(last, 'well');
});

test('threads that are killed at any point of their start leave nothing behind', async (browser) => {
  const main = async () => {
    const [tx, rx] = sluice.unbounded();
    for (let ms = 0; ms < 100; ms += 5) {
      const thread = sluice.spawn((tx) => new Promise(() => tx.clone()), tx.clone());
      if (ms > 0) await sluice.after(ms).recv();
      await thread.terminate();
    }
    tx.drop();
    return [rx.isClosed, sluice.inspect().channels.filter(({ name }) => name).length];
  };
  assert.deepEqual(await inPage(browser, main), [true, 0]);
});

test('senders that are killed in full flow lose, repeat and tear no message', async (browser) => {
  const main = async () => {
    const SENDERS = 4;
    const faults = [];
    for (const capacity of [0, 1, 64, 4096]) {
      const [tx, rx] = sluice.bounded(capacity);
      const sent = new Int32Array(new SharedArrayBuffer(4 * SENDERS));
      const flood = ({ tx, sent, id }) => {
        for (let n = 0; ; Atomics.store(sent, id, ++n)) tx.sendSync({ id, n, text: 'x'.repeat((n * 37) % 900) });
      };
      const threads = Array.from(sent, (_, id) => sluice.spawn(flood, { tx: tx.clone(), sent, id }));
      tx.drop();
      const received = Array(SENDERS).fill(0);
      for await (const { id, n, text } of rx) {
        if (n !== received[id]++ || text.length !== (n * 37) % 900) faults.push(`message ${n} of ${id}`);
        if (n === 100 * (id + 1)) void threads[id].terminate();
      }
      await Promise.all(threads.map((thread) => thread.join()));
      // A sender may die between a send and counting it.
      if (!received.every((count, id) => count === sent[id] || count === sent[id] + 1))
        faults.push(`${received} of ${sent}`);
    }
    return faults.slice(0, 5);
  };
  assert.deepEqual(await inPage(browser, main), []);
});

test('an item that hangs a pipeline’s stage is killed and tried again, and no other is lost', async (browser) => {
  const main = async () => {
    const pool = new sluice.Pool({ threads: 2, grace: 10 });
    const tries = new Int32Array(new SharedArrayBuffer(4));
    const hangOnce = (n, { state: tries }) => {
      if (n === 20 && Atomics.add(tries, 0, 1) === 0) for (;;);
      return n;
    };
    const run = sluice.range(50).map(hangOnce, { state: tries, timeout: 500, retry: 5 });
    const items = (await run.with({ pool }).collect()).unwrap();
    await pool.close();
    return [items, tries[0] > 1];
  };
  assert.deepEqual(await inPage(browser, main), [Array.from({ length: 50 }, (_, n) => n), true]);
});

test.run();
