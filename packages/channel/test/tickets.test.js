// Handles for workers that sluice did not start, and tickets that are not what they claim.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { after, attach, Receiver, Semaphore, Sender } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { channelOf, upTo } from './support/forms.js';
import { infoOf, mistake, outcome } from './support/observe.js';
import { inProcess } from './support/program.js';
import { inThread, startThread } from './support/threads.js';

const test = suite('tickets');

const refused = (error) => error.name === 'SluiceError';

test('a ticket survives workerData', async () => {
  const [tx, rx] = channelOf(0);
  const source = `import('@sluice/channel').then(({ attach }) =>
    attach(require('node:worker_threads').workerData.ticket).sendSync('hello'))`;
  const exited = once(new Worker(source, { eval: true, workerData: { ticket: tx.detach() } }), 'exit');
  assert.deepEqual([...rx], ['hello']);
  await exited;
});

test('a ticket gives back the kind of thing that went in', () => {
  const [tx, rx] = channelOf(1);
  const kinds = [Sender, Receiver, Receiver, Semaphore];
  for (const [i, original] of [tx, rx, after(1), new Semaphore(1)].entries()) {
    assert.ok(attach(structuredClone(original.detach())) instanceof kinds[i]);
  }
  assert.throws(() => tx.trySend(1), mistake('MOVED'));
});

test('a ticket belongs to no thread, and holds its channel open until it is withdrawn', async () => {
  const [tx, rx] = channelOf(1);
  const thread = startThread();
  const ticket = await thread.run(({ tx }) => tx.detach(), { tx });
  await thread.worker.terminate();
  globalThis.gc();
  assert.equal(outcome(await rx.recv({ timeout: 2 })), 'timeout');
  attach(ticket).drop();
  assert.equal(rx.isClosed, true);
});

test('a ticket is redeemed once, also when its place in the heap is in use again', () => {
  for (const original of [...channelOf(1), new Semaphore(1)]) {
    const ticket = original.detach();
    const redeemed = attach(structuredClone(ticket));
    assert.throws(() => attach(ticket), refused);
    const again = redeemed.detach();
    assert.throws(() => attach(ticket), refused);
    attach(again).drop?.();
    const newer = upTo(20).flatMap(() => channelOf(1).map((handle) => handle.detach()));
    assert.throws(() => attach(ticket), refused);
    assert.throws(() => attach(again), /redeemed/);
    for (const other of newer) attach(other).drop();
  }
});

test('of threads that race for a ticket, one wins', async () => {
  const [tx, rx] = channelOf(1);
  const tickets = upTo(500).map(() => tx.clone().detach());
  const [start, started] = channelOf(0);
  const redeemAll = ({ tickets, started }) => {
    started.recvSync();
    return tickets.filter((ticket) => {
      try {
        attach(ticket).drop();
        return true;
      } catch (error) {
        return assert.equal(error.name, 'SluiceError');
      }
    }).length;
  };
  const racers = upTo(2).map(() => inThread(redeemAll, { tickets, started: started.clone() }));
  await start.sendMany([0, 1]);
  const [first, second] = await Promise.all(racers);
  assert.equal(first + second, 500);
  assert.deepEqual(infoOf(rx.name).senders, [0]);
  tx.drop();
});

test('what is no ticket is refused', () => {
  const [tx] = channelOf(1);
  for (const forged of [undefined, null, 1, 'ticket', {}, [], tx, new SharedArrayBuffer(8)]) {
    assert.throws(() => attach(forged), mistake('ARGUMENT', /ticket/i));
  }
});

test('a ticket with any field altered is refused, and the true one still works', () => {
  const [tx, rx] = channelOf(1);
  const neighbours = upTo(4).flatMap(() => channelOf(1).map((handle) => handle.detach()));
  const ticket = tx.detach();
  const foreignMemory = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
  for (const [key, value] of Object.entries(ticket)) {
    const near = typeof value === 'number' ? [1, -1, 8, -16, 32, 64, 0.5, 2 ** 31, 2 ** 32].map((d) => value + d) : [];
    const borrowed = neighbours.map((other) => other[key]);
    for (const altered of [
      undefined,
      null,
      0,
      -1,
      Number.NaN,
      '',
      `${value}`,
      {},
      foreignMemory,
      ...near,
      ...borrowed,
    ]) {
      if (altered === value) continue;
      assert.throws(() => attach({ ...ticket, [key]: altered }), refused, `${key}: ${altered}`);
    }
  }
  for (const other of neighbours) attach(other).drop();
  attach(ticket).trySend('intact').unwrap();
  assert.equal(outcome(rx.tryRecv()), 'intact');
});

test('a worker that began before sluice was imported joins by attach, unless it has made a channel', async () => {
  const main = async () => {
    const { Worker } = await import('node:worker_threads');
    const { once } = await import('node:events');
    const workerMain = async () => {
      const { parentPort, workerData } = await import('node:worker_threads');
      const { attach, bounded } = await import('@sluice/channel');
      if (workerData === 'makes a channel first') bounded(1);
      parentPort.once('message', (ticket) => {
        try {
          attach(ticket).sendSync(bounded(1, { name: 'made after attach' })[0]);
        } catch (error) {
          parentPort.postMessage(`${error.code} ${error.message}`);
        }
      });
    };
    const [late, early] = ['attaches first', 'makes a channel first'].map(
      (workerData) => new Worker(`(${workerMain})()`, { eval: true, workerData, execArgv: [] }),
    );
    const { attach, unbounded } = await import('@sluice/channel');
    const [tx, rx] = unbounded();
    const spare = tx.clone().detach();
    early.postMessage(spare);
    console.log(...(await once(early, 'message')));
    attach(spare).drop();
    late.postMessage(tx.detach());
    for await (const sender of rx) console.log(sender.name);
  };
  const { stdout } = await inProcess(main, { imports: '' });
  assert.match(stdout, /^ERR_SLUICE_RUNTIME .*attach.*\nmade after attach\n$/);
});

test.run();
