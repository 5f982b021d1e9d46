// `channel` and `select` between a page and its Web Workers.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { root, suite } from '../harness.js';
import { withPage } from './chromium.js';

const test = suite('browser');

const ISOLATED = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' };
const withPolicy = (sources) => ({ ...ISOLATED, 'Content-Security-Policy': `script-src 'self' blob: ${sources}` });

const entryPoints = [join(root, 'test/browser/page.js')];
const [bundle] = buildSync({ entryPoints, bundle: true, format: 'esm', write: false }).outputFiles;

/** Runs `main` in a page that is served with `headers`, and resolves to what it returns. */
async function inPage(main, headers = ISOLATED) {
  const files = {
    '/': '<!doctype html><link rel="icon" href="data:,">',
    '/page.js': bundle.text,
    // Served, not evaluated by the driver, whose code no policy binds.
    '/main.js': `import './page.js'; export default await new Promise(setTimeout).then(${main});`,
  };
  const server = createServer(({ url }, response) => {
    response.writeHead(200, { ...headers, 'Content-Type': url === '/' ? 'text/html' : 'text/javascript' });
    response.end(files[url]);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const evaluate = (page) => page.evaluate(async () => (await import('/main.js')).default);
  return withPage(`http://127.0.0.1:${server.address().port}/`, evaluate).finally(() => server.close());
}

test('messages go from the page through blocking workers and back, on every flavour', async () => {
  const main = async () => {
    const sums = [];
    for (const capacity of [0, 1, 64, Infinity]) {
      const make = () => (capacity === Infinity ? sluice.unbounded() : sluice.bounded(capacity));
      const [[jobs, queue], [results, squares], [post, inbox]] = [make(), make(), sluice.unbounded()];
      const square = (inbox) => {
        const { queue, results } = inbox.recvSync().unwrap();
        for (const n of queue) results.sendSync(n * n);
        results.drop();
      };
      const workers = [0, 1].map(() => inWorker(square, inbox.clone()));
      post.trySend({ queue: queue.clone(), results: results.clone() });
      post.trySend({ queue, results });
      jobs.sendMany(Array.from({ length: 1000 }, (_, n) => n));
      jobs.drop();
      let sum = 0;
      for await (const n of squares) sum += n;
      await Promise.all(workers);
      sums.push(sum);
    }
    return sums;
  };
  assert.deepEqual(await inPage(main), Array(4).fill(332_833_500));
});

test('values keep their form, and a host object is refused', async () => {
  const main = async () => {
    const [tx, rx] = sluice.bounded(0);
    const sendValues = (tx) => {
      const texts = ['é✓😀', '\ud800', 'é✓😀'.repeat(5000), 'plain'.repeat(5000)];
      tx.sendSync({ texts, map: new Map([[1n, new Date(5)]]), error: new RangeError('far'), ok: new sluice.Ok(-0) });
      tx.sendSync(new TextEncoder().encode('some bytes').subarray(5));
    };
    inWorker(sendValues, tx.clone());
    const { texts, map, error, ok } = (await rx.recv()).unwrap();
    const bytes = (await rx.recv()).unwrap();
    const refusals = [document.body, new Blob([]), new SharedArrayBuffer(1)].map((value) =>
      tx.send({ value }).catch(({ code }) => code),
    );
    return [
      texts.join() === ['é✓😀', '\ud800', 'é✓😀'.repeat(5000), 'plain'.repeat(5000)].join(),
      map.get(1n).getTime(),
      error instanceof RangeError && error.message,
      Object.is(ok.unwrap(), -0),
      new TextDecoder().decode(bytes.buffer),
      ...(await Promise.all(refusals)),
    ];
  };
  assert.deepEqual(await inPage(main), [true, 5, 'far', true, 'bytes', ...Array(3).fill('ERR_SLUICE_VALUE')]);
});

test('selects pair between page and worker, and a shutdown channel ends the worker’s loop', async () => {
  const main = async () => {
    const { bounded, select, sendTo, Semaphore } = sluice;
    const [[post, inbox], [tx, rx], [stop, shutdown]] = [bounded(1), bounded(0), bounded(0)];
    const gate = new Semaphore(1);
    const collect = (inbox) => {
      const { rx, shutdown, permit } = inbox.recvSync().unwrap();
      const seen = [];
      for (;;) {
        const { arm, result } = sluice.selectSync({ rx, shutdown, ticker: sluice.after(1) });
        if (arm === 'rx') seen.push(result.val);
        if (arm === 'shutdown') break;
      }
      permit.release();
      return seen;
    };
    post.trySend({ rx, shutdown, permit: gate.tryAcquire().unwrap() });
    const collecting = inWorker(collect, inbox);
    for (const word of ['a', 'b', 'c']) await select([sendTo(tx, word), sluice.never()]);
    const early = await gate.acquire({ timeout: 5 });
    stop.drop();
    return [await collecting, early.val.kind, (await gate.acquire()).ok];
  };
  assert.deepEqual(await inPage(main), [['a', 'b', 'c'], 'timeout', true]);
});

test('a timer that crosses to a worker, whose clock began later, is due at the same moment', async () => {
  const main = async () => {
    const past = sluice.after(1000);
    await sluice.after(1000).recv();
    const hasFired = await inWorker((timer) => timer.tryRecv().ok, past);
    const due = Date.now() + 500;
    return [hasFired, (await inWorker((timer) => timer.recvSync().ok && Date.now(), sluice.at(due))) >= due];
  };
  assert.deepEqual(await inPage(main), [true, true]);
});

test('by the wall clock no timer is early in a worker, though its own clock is a little off', async () => {
  const main = async () => {
    const countEarly = (post) => {
      let early = 0;
      for (const timer of post) {
        let firing = timer.tryRecv();
        while (firing.err) firing = timer.tryRecv();
        if (Date.now() < firing.val) early++;
      }
      return early;
    };
    const counts = [];
    for (let worker = 0; worker < 8; worker++) {
      const [tx, post] = sluice.bounded(0);
      const counting = inWorker(countEarly, post);
      for (let k = 0; k < 20; k++) {
        // One that is made just as the wall clock moves on has no time to spare.
        for (const before = Date.now(); Date.now() === before; );
        await tx.send(sluice.after(10));
      }
      tx.drop();
      counts.push(await counting);
    }
    return counts;
  };
  assert.deepEqual(await inPage(main), Array(8).fill(0));
});

test('a page and a worker that fight over one channel lose nothing, and the page’s timers still run', async () => {
  const main = async () => {
    const [tx, rx] = sluice.unbounded();
    const flood = (tx) => {
      for (let n = 0; n < 200_000; n++) tx.clone().sendSync('x'.repeat(n % 300));
      tx.close();
    };
    inWorker(flood, tx);
    let [count, ticks] = [(await rx.recv()).ok, 0];
    setInterval(() => ticks++, 1);
    for await (const text of rx) if (text.length === count % 300) count++;
    return [count, ticks > 0];
  };
  assert.deepEqual(await inPage(main), [200_000, true]);
});

test('a blocking call on the page’s own thread says what to do, even if it need not wait', async () => {
  const main = () => {
    const [tx, rx] = sluice.bounded(9);
    tx.trySend('kept');
    const calls = [
      () => tx.sendSync(1),
      () => tx.sendManySync([1]),
      () => rx.recvSync(),
      () => rx.recvManySync(1),
      () => [...rx],
      () => new sluice.Semaphore(1).acquireSync(),
      () => sluice.selectSync([rx]),
      () => [...sluice.merge([rx])],
      () => sluice.after(1).recvSync(),
    ];
    const errors = calls.map((call) => {
      try {
        return `${call} returned ${call()}`;
      } catch ({ code, message }) {
        return `${code} ${message}`;
      }
    });
    return { errors, left: [...rx.tryIter()] };
  };
  const { errors, left } = await inPage(main);
  for (const error of errors) assert.match(error, /^ERR_SLUICE_RUNTIME .*(await|async).*/);
  assert.deepEqual(left, ['kept']);
});

const tryASchema = () => {
  try {
    const [tx, rx] = sluice.bounded(1, { schema: sluice.z.object({ id: sluice.z.int() }) });
    tx.trySend({ id: 7, unknown: true });
    return JSON.stringify(rx.tryRecv().val);
  } catch ({ code, message }) {
    return `${code} ${message}`;
  }
};

test('a page without cross-origin isolation is told which headers it needs', async () => {
  assert.match(await inPage(tryASchema, {}), /^ERR_SLUICE_RUNTIME .*Cross-Origin-Opener-Policy.*Embedder-Policy/);
});

test('a page whose policy forbids WebAssembly is told what to allow, and needs no more than that', async () => {
  assert.match(await inPage(tryASchema, withPolicy('')), /^ERR_SLUICE_RUNTIME .*wasm-unsafe-eval/);
  assert.equal(await inPage(tryASchema, withPolicy("'wasm-unsafe-eval'")), '{"id":7}');
});

test.run();
