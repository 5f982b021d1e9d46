// The report on waits that can never end. Each case is a process of its own.
import { suite } from '../../../test/harness.js';
import { testDeadlocks } from './support/deadlock.js';

const test = suite('deadlock');

/** By name: what the report must say, and the program. */
const DEADLOCKS = {
  'a Sender that was kept after its clones were given away': [
    /thread 0 waits to receive from channel "results".*Sender in thread 0/s,
    async () => {
      const [tx, rx] = keep(bounded(1, { name: 'results' }));
      start((tx) => tx.sendSync(1), tx.clone());
      for await (const result of rx) keep(result);
    },
  ],
  'a thread that blocks for its own async code': [
    /thread 0 waits to receive from channel "own"/,
    () => {
      const [tx, rx] = bounded(1, { name: 'own' });
      setTimeout(() => tx.send(1), 1);
      rx.recvSync();
    },
  ],
  'two threads that send to each other, while the main thread works on': [
    /(?=.*waits to send to channel "east")(?=.*waits to send to channel "west")/s,
    () => {
      const [[east, fromEast], [west, fromWest]] = ['east', 'west'].map((name) => bounded(0, { name }));
      start((tx, rx) => [tx.sendSync(1), rx.recvSync()], east, fromWest);
      start(async (tx, rx) => [await tx.send(1), await rx.recv()], west, fromEast);
      setInterval(() => {}, 10);
    },
  ],
  'a ticket that was never redeemed': [
    /Sender in a message or a ticket/,
    async () => {
      const [tx, rx] = bounded(1);
      keep(tx.detach());
      await rx.recv();
    },
  ],
  'a permit that is never released': [
    /waits to acquire from semaphore "files": 0 of 1 available.*Permit in thread 0/s,
    async () => {
      const files = new Semaphore(1, { name: 'files' });
      await files.run(() => files.acquire());
    },
  ],
  'a select, and a signal that nobody can fire': [
    /(?=.*receive from channel "a")(?=.*send to channel "b")/s,
    async () => {
      const [[, a], [b], [, signal]] = ['a', 'b', 'stop'].map((name) => keep(bounded(0, { name })));
      await select([a, sendTo(b, 1), never()], { signal });
    },
  ],
  'a wait that becomes hopeless when the last thread that works drops its Sender': [
    /thread \d+ waits to receive from channel "late"/,
    () => {
      const [tx, rx] = bounded(0, { name: 'late' });
      start((rx, kept) => [rx.recvSync(), kept], rx, tx.clone());
      setTimeout(() => tx.drop(), 1500);
      setInterval(() => {}, 10);
    },
  ],
  "a deadlock of which the program's beforeExit listener hears nothing": [
    /deadlock/,
    async () => {
      process.on('beforeExit', () => process.exit(7));
      await keep(bounded(0))[1].recv();
    },
  ],
};

/** Programs that wait for longer than a report takes, and then go on. `LONG` is that time. */
const LONG_WAITS = {
  'a timer': async () => {
    const [tx, rx] = bounded(0);
    setTimeout(() => tx.drop(), LONG);
    await rx.recv();
  },
  'a timeout or a timer arm': async () => {
    const [, rx] = keep(bounded(0));
    start(() => keep(bounded(0))[1].recvSync({ timeout: LONG }));
    start(() => selectSync([keep(bounded(0))[1], after(LONG)]));
    await rx.recv({ timeout: LONG });
  },
  'an AbortSignal on another wait of the thread': async () => {
    const [tx, rx] = bounded(0);
    never()
      .recv({ signal: AbortSignal.timeout(LONG) })
      .then(() => tx.drop());
    await rx.recv();
  },
  'work that Node does not list among its active resources': async () => {
    const [tx, rx] = bounded(0);
    const { pbkdf2 } = await import('node:crypto');
    const end = Date.now() + LONG;
    const hash = () => (Date.now() > end ? tx.drop() : pbkdf2('a', 'b', 1000, 8, 'sha1', hash));
    hash();
    await rx.recv();
  },
  'a listener for a process signal': async () => {
    const [tx, rx] = bounded(0);
    process.on('SIGINT', () => tx.drop());
    const { spawn } = await import('node:child_process');
    const kill = `setTimeout(() => process.kill(${process.pid}, 'SIGINT'), ${LONG})`;
    if (process.platform === 'win32') setTimeout(() => tx.drop(), LONG);
    else spawn(process.execPath, ['-e', kill], { stdio: 'ignore' }).unref();
    await rx.recv();
  },
  'a thread that is blocked outside sluice, at the end of a chain of waits': () => {
    const [[first, fromFirst], [second, fromSecond]] = [bounded(0), bounded(0)];
    start((tx) => [sleep(LONG), tx.drop()], first);
    start(async (rx, tx) => [await rx.recv(), tx.drop()], fromFirst, second);
    fromSecond.recvSync();
  },
  'a Receiver in a thread that works, which may close the channel': async () => {
    const [tx, rx] = bounded(0);
    start((rx, kept) => [rx.recvSync(), kept], rx.clone(), tx);
    setTimeout(() => rx.close(), LONG);
  },
  'a worker that redeems its ticket late, while its parent blocks': () => {
    const [tx, rx] = bounded(0);
    start(null, tx).unref();
    rx.recvSync();
  },
  'a worker that redeems its ticket late, and keeps no process alive': async () => {
    const [tx, rx] = bounded(0);
    start(null, tx).unref();
    await rx.recv();
  },
  'two threads that keep waking each other': async () => {
    const [[ping, pings], [pong, pongs], [done, ended]] = [bounded(0), bounded(0), bounded(0)];
    start((ended) => ended.recvSync(), ended);
    const echo = async (pings, pong) => {
      for await (const ball of pings) await pong.send(ball);
    };
    start(echo, pings, pong).unref();
    for (const end = Date.now() + LONG; Date.now() < end; await pongs.recv()) await ping.send(1);
    for (const handle of [ping, done]) handle.drop();
  },
};

testDeadlocks(test, DEADLOCKS, LONG_WAITS);

test.run();
