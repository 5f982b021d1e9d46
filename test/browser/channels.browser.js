// `channel` and `select` between a page and its Web Workers.
import assert from 'node:assert/strict';
import { browserSuite, withPolicy } from './browsers.js';
import { inPage } from './library.js';

const test = browserSuite('channels');

test('messages go from the page through blocking workers and back, on every flavour', async (browser) => {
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
  assert.deepEqual(await inPage(browser, main), Array(4).fill(332_833_500));
});

test('values keep their form, and a host object is refused', async (browser) => {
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
  assert.deepEqual(await inPage(browser, main), [true, 5, 'far', true, 'bytes', ...Array(3).fill('ERR_SLUICE_VALUE')]);
});

test('selects pair between page and worker, and a shutdown channel ends the worker’s loop', async (browser) => {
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
  assert.deepEqual(await inPage(browser, main), [['a', 'b', 'c'], 'timeout', true]);
});

test('a timer that crosses to a worker, whose clock began later, is due at the same moment', async (browser) => {
  const main = async () => {
    const past = sluice.after(1000);
    await sluice.after(1000).recv();
    const hasFired = await inWorker((timer) => timer.tryRecv().ok, past);
    const due = Date.now() + 500;
    return [hasFired, (await inWorker((timer) => timer.recvSync().ok && Date.now(), sluice.at(due))) >= due];
  };
  assert.deepEqual(await inPage(browser, main), [true, true]);
});

test('by the wall clock no timer is early in a worker, though its own clock is a little off', async (browser) => {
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
  assert.deepEqual(await inPage(browser, main), Array(8).fill(0));
});

test('no timer and no timeout ends early, by either clock', async (browser) => {
  const main = async () => {
    const countEarly = async (idle) => {
      const waits = [(ms) => sluice.after(ms).recv(), (timeout) => idle.recv({ timeout })];
      if (!globalThis.document)
        waits.push(
          (ms) => sluice.after(ms).recvSync(),
          (timeout) => idle.recvSync({ timeout }),
        );
      const early = [];
      for (let k = 0; k < 200; k++) {
        const [ms, wall, start] = [1 + (k % 3), Date.now(), performance.now()];
        await waits[k % waits.length](ms);
        const passed = [Date.now() - wall, performance.now() - start + 1e-3];
        if (Math.min(...passed) < ms) early.push(`${passed} of ${ms} in wait ${k % waits.length}`);
      }
      return early;
    };
    const [keep, idle] = sluice.bounded(0);
    const early = await Promise.all([inWorker(countEarly, idle.clone()), countEarly(idle)]);
    keep.drop();
    return early.flat();
  };
  assert.deepEqual(await inPage(browser, main), []);
});

test('a worker that starts after the system clock was stepped keeps the page’s time', async (browser) => {
  const main = async () => {
    const outcomes = [];
    for (const step of [3_600_000, -3_600_000]) {
      // After a step, the origin of an old thread's clock is off from the wall clock, and that of a new one is not.
      const prelude = `Object.defineProperty(performance, 'timeOrigin', { value: performance.timeOrigin + ${step} });`;
      const url = URL.createObjectURL(new Blob([prelude], { type: 'text/javascript' }));
      for (const ms of [0, 600_000]) {
        outcomes.push(await inWorker((timer) => timer.recvSync({ timeout: 50 }).ok, sluice.after(ms), url));
      }
    }
    return outcomes;
  };
  assert.deepEqual(await inPage(browser, main), [true, false, true, false]);
});

test('a page and a worker that fight over one channel lose nothing, and the page’s timers still run', async (browser) => {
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
  assert.deepEqual(await inPage(browser, main), [200_000, true]);
});

test('a blocking call on the page’s own thread says what to do, even if it need not wait', async (browser) => {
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
  const { errors, left } = await inPage(browser, main);
  for (const error of errors) assert.match(error, /^ERR_SLUICE_RUNTIME .*(await|async).*/);
  assert.deepEqual(left, ['kept']);
});

const allowing = (sources) => ({ headers: withPolicy(`script-src 'self' blob: ${sources}`) });

const tryASchema = () => {
  try {
    const [tx, rx] = sluice.bounded(1, { schema: sluice.z.object({ id: sluice.z.int() }) });
    tx.trySend({ id: 7, unknown: true });
    return JSON.stringify(rx.tryRecv().val);
  } catch ({ code, message }) {
    return `${code} ${message}`;
  }
};

test('a page without cross-origin isolation is told which headers it needs', async (browser) => {
  assert.match(
    await inPage(browser, tryASchema, { headers: {} }),
    /^ERR_SLUICE_RUNTIME .*Cross-Origin-Opener-Policy.*Embedder-Policy/,
  );
});

test('a page whose policy forbids WebAssembly is told what to allow, and needs no more than that', async (browser) => {
  assert.match(await inPage(browser, tryASchema, allowing('')), /^ERR_SLUICE_RUNTIME .*wasm-unsafe-eval/);
  assert.equal(await inPage(browser, tryASchema, allowing("'wasm-unsafe-eval'")), '{"id":7}');
});

test.run();
