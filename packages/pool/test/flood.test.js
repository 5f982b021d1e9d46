// What a pool does differently in a flood of tiny jobs: calls share readings of the clock, and the worker naps.
import assert from 'node:assert/strict';
import { availableParallelism } from 'node:os';
import { suite } from '../../../test/harness.js';
import { CallClock } from '../dist/pool/call-clock.js';
import { withPool } from './rig.js';

const test = suite('a flood of jobs');

/** Makes a call after each pause, and gives the true time of each with the time that it was given. */
function callsAfter(pauses, underLoad = true) {
  let time = 1000;
  let readings = 0;
  const clock = new CallClock(() => {
    readings++;
    return time;
  });
  const calls = pauses.map((pause) => {
    time += pause;
    return { time, called: clock.read(underLoad) };
  });
  clock.confirm();
  const unknown = calls.filter(({ called }) => Number.isNaN(called.at)).length;
  const errors = calls.map(({ time, called }) => Math.abs(time - called.at)).filter((error) => !Number.isNaN(error));
  return { readings, unknown, worstError: Math.max(...errors) };
}

const quick = (count) => Array(count).fill(0.001);

test('quick calls under load share readings of the clock, and each is good to 0.1 ms', () => {
  const { readings, unknown, worstError } = callsAfter(quick(1000));
  assert.ok(readings < 100, `${readings} readings`);
  assert.equal(unknown, 0);
  assert.ok(worstError <= 0.1, `off by ${worstError} ms`);
});

test('calls that are slow, or without load, each have their exact time', () => {
  const exact = { readings: 100, unknown: 0, worstError: 0 };
  assert.deepEqual(callsAfter(Array(100).fill(0.05)), exact);
  assert.deepEqual(callsAfter(quick(100), false), exact);
});

test('wherever the caller slows down, no time is wrong and at most 16 are unknown', () => {
  for (let before = 0; before < 80; before++) {
    const { unknown, worstError } = callsAfter([...quick(before), ...Array(50).fill(300), ...quick(50)]);
    assert.ok(unknown <= 16 && worstError <= 0.1, `after ${before} calls: ${unknown} unknown, off by ${worstError} ms`);
  }
});

const increment = (n) => n + 1;

/** Keeps 256 jobs in flight, and calls `onCall` before each. */
async function flood(pool, count, onCall = () => {}) {
  let next = 0;
  const loop = async () => {
    for (let n = next++; n < count; n = next++) {
      onCall(n);
      assert.equal((await pool.run(increment, n)).unwrap(), n + 1);
    }
  };
  await Promise.all(Array.from({ length: 256 }, loop));
}

test('queueTime stays a number, and runSync works, when the caller pauses in a flood', () =>
  withPool({ threads: 1 }, async (pool) => {
    const cell = new Int32Array(new SharedArrayBuffer(4));
    await flood(pool, 100_000, (n) => {
      if (n % 1000 !== 999) return;
      Atomics.wait(cell, 0, 0, 1);
      assert.equal(pool.runSync(increment, -n).unwrap(), 1 - n);
    });
    const { completed, queueTime } = pool.stats();
    assert.equal(completed, 100_100);
    const { mean, p50, p99, max } = queueTime;
    assert.ok(mean > 0 && mean <= max && p50 > 0 && p50 <= p99 && p99 <= max, JSON.stringify(queueTime));
  }));

// On one core no worker spins, so none naps in place of spinning.
if (availableParallelism() > 1) {
  test('the pool ends a nap that its timer does not end', () =>
    withPool({ threads: 1 }, async (pool) => {
      const naps = new Int32Array(new SharedArrayBuffer(4));
      const stopTimer = (naps) => {
        const { wait } = Atomics;
        globalThis.realWait = wait;
        Atomics.wait = (cells, index, value, ms) => {
          if (ms !== 1) return wait(cells, index, value, ms);
          Atomics.add(naps, 0, 1);
          return wait(cells, index, value);
        };
      };
      (await pool.run(stopTimer, naps)).unwrap();
      // The worker naps when a caller in a flood falls silent for longer than a spin.
      const cell = new Int32Array(new SharedArrayBuffer(4));
      const fallSilent = (n) => n % 1000 === 999 && Atomics.wait(cell, 0, 0, 2);
      while (Atomics.load(naps, 0) < 3) await flood(pool, 20_000, fallSilent);
      const restoreTimer = () => {
        Atomics.wait = globalThis.realWait;
      };
      (await pool.run(restoreTimer)).unwrap();
    }));
}

test.run();
