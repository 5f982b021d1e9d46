// The report of a deadlock, where threads of `spawn`, pools and pipelines are involved. Each case is a process of its own.
import { suite } from '../../../test/harness.js';
import { testDeadlocks } from '../../channel/test/support/deadlock.js';

const test = suite('deadlock among tasks');

const IMPORTS = `
  const { Pool, spawn } = await import('@sluice/pool');
  const { from, range } = await import('@sluice/pipeline');`;

/** By name: what the report must say, and the program. */
const DEADLOCKS = {
  'a parent that joins a thread and has kept a Sender': [
    /thread [1-9]\d* waits to receive from channel "jobs".*Sender in thread 0/s,
    async () => {
      const [, rx] = keep(bounded(1, { name: 'jobs' }));
      await spawn((rx) => [...rx], rx).join();
    },
  ],
  'a Sender that a task has left in an idle pool': [
    /thread 0 waits to receive from channel "results".*Sender in thread [1-9]/s,
    async () => {
      const [tx, rx] = bounded(1, { name: 'results' });
      const pool = new Pool({ threads: 2 });
      await pool.run((tx) => void Reflect.set(globalThis, 'kept', tx.clone()), tx);
      await rx.recv();
    },
  ],
  "a Sender in a pool's state, for which the parent blocks": [
    /thread 0 waits to receive from channel "log"/,
    async () => {
      const [tx, rx] = bounded(1, { name: 'log' });
      await new Pool({ threads: 1, state: { tx } }).ready();
      rx.recvSync();
    },
  ],
  'a job whose messages its caller reads only afterwards': [
    /waits to send to channel "rows"/,
    async () => {
      const [tx, rx] = bounded(1, { name: 'rows' });
      await new Pool({ threads: 1 }).run((tx) => tx.sendMany([1, 2, 3]), tx);
      await rx.recv();
    },
  ],
  'two tasks that send to each other, while the main thread works on': [
    /(?=.*send to channel "east")(?=.*send to channel "west")/s,
    () => {
      const [[east, fromEast], [west, fromWest]] = ['east', 'west'].map((name) => bounded(0, { name }));
      const talk = async ([tx, rx]) => [await tx.send(1), await rx.recv()];
      spawn(talk, [east, fromWest]);
      new Pool({ threads: 1 }).run(talk, [west, fromEast]);
      setInterval(() => {}, 10);
    },
  ],
  'a run whose source is a channel with a forgotten Sender': [
    /waits to receive from channel "input".*Sender in thread 0/s,
    async () => {
      const [tx, rx] = keep(bounded(1, { name: 'input' }));
      tx.trySend(1);
      await from(rx)
        .map((n) => n + 1)
        .collect();
    },
  ],
};

/** Programs that wait for longer than a report takes, and then go on. `LONG` is that time. */
const LONG_WAITS = {
  'a parent that goes on after a long job': async () => {
    const [tx, rx] = bounded(0);
    const reader = spawn((rx) => [...rx], rx);
    await new Pool({ threads: 1 }).run((ms) => new Promise((resolve) => setTimeout(resolve, ms)), LONG);
    tx.drop();
    await reader.join();
  },
  'a parent that goes on after many short jobs and runs': async () => {
    const [tx, rx] = bounded(0);
    const reader = spawn((rx) => [...rx], rx);
    const pool = new Pool({ threads: 1 });
    const end = Date.now() + 2 * LONG;
    while (Date.now() < end - LONG) await pool.run(() => {});
    for await (const _ of range(Infinity).map((n) => n)) if (Date.now() > end) break;
    tx.drop();
    await reader.join();
  },
  'a later job for an idle thread': async () => {
    const [tx, rx] = bounded(0);
    const reader = spawn((rx) => [...rx], rx);
    const pool = new Pool({ threads: 1 });
    await pool.run((tx) => void Reflect.set(globalThis, 'kept', tx.clone()), tx);
    await new Promise((resolve) => setTimeout(resolve, LONG));
    await pool.run(() => globalThis.kept.drop());
    await reader.join();
  },
  'the time limit of a task that blocks': async () => {
    const stuck = ([tx, rx]) => [rx.recvSync(), tx];
    await Promise.all([
      spawn(stuck, bounded(0), { timeout: LONG, grace: 0 }).join(),
      new Pool({ threads: 1, grace: 0 }).run(stuck, bounded(0), { runTimeout: LONG }),
    ]);
  },
  "a job's signal, which only a timer that keeps no process alive fires": async () => {
    const [tx, rx] = bounded(0);
    const pool = new Pool({ threads: 1 });
    await pool.run((rx) => rx.recv(), rx, { signal: AbortSignal.timeout(LONG) });
    tx.drop();
  },
  'a stream whose reader pauses': async () => {
    const [tx, rx] = bounded(0);
    const reader = spawn((rx) => [...rx], rx);
    function* count(_tx) {
      for (let n = 0; n < 100_000; n++) yield n;
    }
    for await (const n of new Pool({ threads: 1 }).stream(count, tx)) {
      if (n === 0) await new Promise((resolve) => setTimeout(resolve, LONG));
    }
    await reader.join();
  },
  'a job that still waits for a thread': () => {
    const [tx, rx] = bounded(0);
    const pool = new Pool({ threads: 1 });
    pool.run((ms) => new Promise((resolve) => setTimeout(resolve, ms)), LONG);
    pool.run((tx) => tx.drop(), tx);
    rx.recvSync();
  },
};

testDeadlocks(test, DEADLOCKS, LONG_WAITS, IMPORTS);

test.run();
