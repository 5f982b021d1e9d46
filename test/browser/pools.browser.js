// `spawn`, `scope`, `Pool` and pipelines in a page.
import assert from 'node:assert/strict';
import { browserSuite, withPolicy } from './browsers.js';
import { inPage } from './library.js';

const test = browserSuite('pools');

test('spawn returns a value or what was thrown, and a thread’s handles are dropped when it ends', async (browser) => {
  const main = async () => {
    const [tx, rx] = sluice.bounded(0);
    const thread = sluice.spawn((tx) => {
      const forgotten = tx.clone();
      for (let n = 1; n <= 3; n++) forgotten.sendSync(n * n);
      return new Map([['done', 1n]]);
    }, tx);
    const squares = [];
    for await (const square of rx) squares.push(square);
    const { kind, cause } = (await sluice.spawn(() => Promise.reject(new RangeError('far'))).join()).val;
    return [squares, String((await thread.join()).unwrap().get('done')), kind, cause instanceof RangeError];
  };
  assert.deepEqual(await inPage(browser, main), [[1, 4, 9], '1', 'threw', true]);
});

test('a failure in a scope cancels the other threads, and a blocked task learns the reason', async (browser) => {
  const main = async () => {
    const [tx, rx] = sluice.unbounded();
    const wait = (tx, { done }) => {
      tx.sendSync('waiting');
      done.recvSync();
    };
    const failed = await sluice.scope(async (s) => {
      s.spawn(wait, tx.clone());
      await rx.recv();
      s.spawn(() => Promise.reject(new Error('first')));
    });
    const controller = new AbortController();
    const tell = (tx, context) => {
      tx.sendSync('waiting');
      context.done.recvSync();
      tx.sendSync(context.signal.reason.cause?.message ?? context.signal.reason.message);
    };
    const thread = sluice.spawn(tell, tx, { signal: controller.signal, grace: 60_000 });
    await rx.recv();
    controller.abort(new Error('enough'));
    return [failed.val.cause.message, (await rx.recv()).val, (await thread.join()).val.kind];
  };
  assert.deepEqual(await inPage(browser, main), ['first', 'enough', 'aborted']);
});

test('a pool runs jobs with state, keys, streams, transfers, shared memory and host objects', async (browser) => {
  const main = async () => {
    const pool = new sluice.Pool({ threads: 2, state: { factor: 3 }, recycle: { jobs: 900 } });
    const run = async (...args) => (await pool.run(...args)).unwrap();
    const jobs = Array.from({ length: 2000 }, (_, n) => run((n, { state }) => n * state.factor, n, { key: n % 7 }));
    const sum = (await Promise.all(jobs)).reduce((a, b) => a + b);
    // Each of these is new to threads that are running, and so reaches them by port.
    const fresh = await Promise.all(Array.from({ length: 50 }, (_, n) => run(new Function(`return ${n}`))));
    const items = [];
    const count = function* (n) {
      for (let i = 0; i < n; i++) yield i;
    };
    for await (const item of pool.stream(count, 300)) items.push(item);
    const bytes = new Uint8Array([1, 2, 3]);
    const reversed = await run((bytes) => bytes.reverse(), sluice.transfer(bytes, [bytes.buffer]));
    const shared = new Int32Array(new SharedArrayBuffer(4));
    await Promise.all([1, 2, 4].map((n) => run(({ shared, n }) => Atomics.add(shared, 0, n), { shared, n })));
    const blob = await run(async (blob) => new Blob([await blob.text(), '!']), new Blob(['hello']));
    await pool.close();
    return [sum, fresh.at(-1), items.length, [...reversed], bytes.length, shared[0], await blob.text()];
  };
  assert.deepEqual(await inPage(browser, main), [5_997_000, 49, 300, [3, 2, 1], 0, 7, 'hello!']);
});

test('a thread that has finished is not cancelled, though the page was too busy to hear of it', async (browser) => {
  const main = async () => {
    const [tx, rx] = sluice.unbounded();
    const [go, start] = sluice.unbounded();
    const task = ({ tx, start }) => {
      tx.sendSync('begun');
      return start.recvSync().val;
    };
    const thread = sluice.spawn(task, { tx, start });
    await rx.recv();
    go.trySend('in time');
    while (!sluice.inspect().channels.some(({ name, length }) => name === 'thread.port' && length > 0));
    thread.cancel();
    return (await thread.join()).val;
  };
  assert.equal(await inPage(browser, main), 'in time');
});

test('tasks() and import() load modules by URL, and a task can start threads of its own', async (browser) => {
  const files = {
    '/work.js': `import './page.js';
      export const double = (n) => 2 * n;
      export const nested = async (n) => (await sluice.spawn((n) => n + 1, n).join()).unwrap();`,
  };
  const main = async () => {
    const pool = new sluice.Pool({ threads: 1 });
    const results = [
      await pool.run(sluice.tasks(new URL('/work.js', location.href)).double, 4),
      await pool.run(sluice.tasks('/work.js').nested, 4),
      await pool.run(async (n) => (await import('./work.js')).double(n), 5),
    ];
    const missing = await pool.run(sluice.tasks('/missing.js').double, 4);
    return [results.map((result) => result.unwrap()), missing.val.cause.message];
  };
  const [results, missing] = await inPage(browser, main, { files });
  assert.deepEqual(results, [8, 5, 10]);
  assert.match(missing, /missing\.js.*entry point/);
});

test('a thread that starts after the system clock was stepped keeps its job’s time', async (browser) => {
  const main = async () => {
    const wait = (timer) => timer.recvSync({ timeout: 50 }).ok;
    const inTime = await sluice.spawn(wait, sluice.after(0), { timeout: 600_000 }).join();
    return [inTime.unwrap(), (await sluice.spawn(wait, sluice.after(600_000)).join()).unwrap()];
  };
  for (const step of [3_600_000, -3_600_000]) {
    // After a step, the origin of an old thread's clock is off from the wall clock, and that of a new one is not.
    const first = `Object.defineProperty(performance, 'timeOrigin', { value: performance.timeOrigin + ${step} })`;
    assert.deepEqual(await inPage(browser, main, { first }), [true, false]);
  }
});

test('pipelines map, keep order, fold trees and fail in place, on other threads', async (browser) => {
  const main = async () => {
    const { range, from } = sluice;
    const squares = range(100_000)
      .map((n) => n * n)
      .filter((n) => n % 2 === 0);
    const places = from([1, 2, 3]).map(() => typeof document);
    const failing = range(1000).map((n) => (n === 700 ? n.no.such : n));
    const endless = range(1e15).map(async (n) => n + 1);
    return [
      (await squares.with({ threads: 3 }).sum()).unwrap(),
      (await places.collect()).unwrap(),
      (await failing.collect()).val.index,
      (await endless.take(3).collect()).unwrap(),
    ];
  };
  const sum = (4 * 49_999 * 50_000 * 99_999) / 6;
  assert.deepEqual(await inPage(browser, main), [sum, Array(3).fill('undefined'), 700, [1, 2, 3]]);
});

test('lines reads the stream of a Blob or a Response, in any encoding', async (browser) => {
  const main = async () => {
    const read = (parts, options) => sluice.lines(new Blob(parts).stream(), options).map((line) => line);
    const many = Array.from({ length: 50_000 }, (_, n) => `é✓ ${n}${n % 2 ? '\r\n' : '\n'}`);
    const numbers = read(many).map((line) => Number(line.slice(3)));
    const texts = [
      read(['\ufeffa\r\rb😀']),
      read([new Uint8Array([0xff, 0xfe, 0x0a, 0x01, 0x0a, 0, 0x62, 0])]),
      read([new Uint8Array([0x80, 0xe9, 0x0a])], { encoding: 'latin1' }),
      read([new Uint8Array([0x82, 0xa0])], { encoding: 'shift_jis' }),
      sluice.lines((await fetch('/text.js')).body),
    ];
    const invalid = [read(['a\n', new Uint8Array([0xff])]), read(['a\né'], { encoding: 'ascii' })];
    return [
      (await numbers.sum()).unwrap(),
      await Promise.all(texts.map(async (text) => (await text.collect()).unwrap())),
      await Promise.all(invalid.map(async (text) => (await text.collect()).val.index)),
    ];
  };
  assert.deepEqual(await inPage(browser, main, { files: { '/text.js': 'one\ntwo\n' } }), [
    (49_999 * 50_000) / 2,
    [['a', '', 'b😀'], ['Ċ', 'b'], ['\x80é'], ['あ'], ['one', 'two']],
    [1, 1],
  ]);
});

test('what cannot work in a browser is refused with the remedy', async (browser) => {
  const main = async () => {
    const pool = new sluice.Pool({ threads: 1 });
    const outer = 1;
    const calls = [
      () => sluice.lines('/etc/hosts'),
      () => pool.runSync(() => 1),
      () => sluice.spawn(() => 1, 0, { env: {} }),
      () => new sluice.Pool({ execArgv: [] }),
      () => new sluice.Pool({ resourceLimits: {} }),
      () => new sluice.Pool({ recycle: { heapMb: 1 } }),
    ];
    const refusals = calls.map((call) => {
      try {
        return `${call} returned ${call()}`;
      } catch ({ code, message }) {
        return `${code} ${message}`;
      }
    });
    const failures = await Promise.all([() => outer, () => require('node:fs')].map((task) => pool.run(task)));
    return [...refusals, ...failures.map(({ val }) => val.cause.message)];
  };
  const remedies = [/stream\(\)/, /await pool\.run/, /in the input/, /Leave it out/, /Leave it out/, /\{ jobs \}/];
  const messages = await inPage(browser, main);
  for (const [i, remedy] of remedies.entries())
    assert.match(messages[i], RegExp(`^ERR_SLUICE_RUNTIME .*${remedy.source}`));
  assert.match(messages[6], /^outer is not defined.*Pass "outer" in the input/);
  assert.match(messages[7], /cannot require "node:fs".*await import/);
});

test('a page that lacks isolation, or whose policy forbids threads, is told what to change', async (browser) => {
  const main = async () => {
    const attempts = [
      () => sluice.spawn(() => 'works').join(),
      () => new sluice.Pool({ threads: 1 }).run(() => 'works'),
      () =>
        sluice
          .range(1)
          .map(() => 'works')
          .collect(),
    ];
    const explain = (error) => (error instanceof Error ? `${error.message} ${explain(error.cause)}` : String(error));
    return Promise.all(
      attempts.map((attempt) =>
        Promise.resolve()
          .then(attempt)
          .then(({ val }) => explain(val), explain),
      ),
    );
  };
  const cases = [
    [{}, /Cross-Origin-Opener-Policy/],
    [withPolicy("script-src 'self' 'unsafe-eval'"), /add blob: to its worker-src/],
    [withPolicy("script-src 'self' 'wasm-unsafe-eval'; worker-src blob:"), /Add 'unsafe-eval'/],
    [withPolicy("script-src 'self' 'unsafe-eval'; worker-src blob:"), /^works$/],
  ];
  for (const [headers, expected] of cases) {
    for (const message of await inPage(browser, main, { headers })) assert.match(message, expected);
  }
});

test.run();
