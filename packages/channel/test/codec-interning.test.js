// A shape that many messages have spelled is interned in the heap. No value may tell.
import assert from 'node:assert/strict';
import { unbounded } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { assertSameGraph, count, objectOf, transit } from './codec-transit.js';
import { usedBytes } from './support/observe.js';
import { inProcess } from './support/program.js';
import { inThread, startThread } from './support/threads.js';

const test = suite('interned shapes');
const OFTEN = 300;
/** Spelled, these make a message too long for a cell. */
const longKeys = (name) => count(8, (i) => `${name} ${i}`.padEnd(60, '.'));

function takesPayload(value) {
  const [tx, rx] = unbounded();
  // The channel's own room holds only a few numbers.
  tx.trySend('x'.repeat(99));
  const before = usedBytes();
  tx.trySend(value);
  const grew = usedBytes() > before;
  tx.drop();
  rx.drop();
  return grew;
}

test('a common shape is no longer spelled, and a thread that has never met it reads it', async () => {
  const value = objectOf([...longKeys('common'), '語', '\ud800', '__proto__'], Array(11).fill(1));
  assert.ok(takesPayload(value));
  for (let i = 0; i < OFTEN; i++) assertSameGraph(transit(value), value);
  assert.ok(!takesPayload(value));
  const [tx, rx] = unbounded();
  tx.trySend(value);
  assertSameGraph(await inThread(({ rx }) => rx.recvSync().unwrap(), { rx }), value);
  tx.drop();
});

test('shared objects, cycles and dictionaries arrive alike before and after', () => {
  const node = { label: 'node', self: undefined };
  node.self = node;
  const dictionary = { first: node, ['x'.repeat(65)]: { label: 'inner', self: node }, last: [node] };
  for (let i = 0; i < OFTEN; i++) assertSameGraph(transit(dictionary), structuredClone(dictionary));
});

test('a thread that joins another heap takes no interned shape along', () =>
  inProcess(async () => {
    const source = `const { parentPort } = require('node:worker_threads');
      Promise.all([import('@sluice/channel'), import('@sluice/channel/internal')]).then(([{ attach }, internal]) => {
        for (let i = 0; i < 1000; i++) {
          const encoder = internal.Encoder.take();
          internal.valueCodec.write(encoder, { early: i });
          encoder.release();
        }
        parentPort.once('message', (ticket) => attach(ticket).sendSync({ early: -1 }));
      })`;
    (await import('node:worker_threads')).setEnvironmentData('sluice.heap', undefined);
    const [tx, rx] = bounded(1);
    new Worker(source, { eval: true, execArgv: [] }).postMessage(tx.detach());
    assert.deepEqual((await rx.recv()).unwrap(), { early: -1 });
  }));

test('threads that race to fill the table, and one that is killed, garble no message', async () => {
  const SHAPES = 400;
  const [tx, rx] = unbounded();
  const flood = ({ tx, shapes, often, isDoomed }) => {
    for (let shape = 0; shape < shapes; shape++) {
      const value = { shape, [`key ${shape}`.padEnd(shape % 64, '.')]: isDoomed };
      for (let i = 0; i < often; i++) tx.sendSync(value);
    }
  };
  const input = (isDoomed = false) => ({ tx: tx.clone(), shapes: SHAPES, often: OFTEN, isDoomed });
  const doomed = startThread();
  doomed.doom(flood, input(true));
  const floods = [inThread(flood, input()), inThread(flood, input())];
  tx.drop();
  const received = { true: 0, false: 0 };
  for await (const value of rx) {
    assert.equal(Object.keys(value).join(), `shape,${`key ${value.shape}`.padEnd(value.shape % 64, '.')}`);
    const isDoomed = Object.values(value)[1];
    if (++received[isDoomed] === OFTEN && isDoomed) void doomed.worker.terminate();
  }
  await Promise.all(floods);
  assert.equal(received.false, 2 * SHAPES * OFTEN);

  const late = objectOf(longKeys('late'), Array(8).fill(1));
  for (let i = 0; i < 2 * OFTEN; i++) assertSameGraph(transit(late), late);
  assert.ok(takesPayload(late), 'the table is full');
});

test.run();
