// What a channel promises of the values that it carries. The codec's own tests go into the details.
import assert from 'node:assert/strict';
import { runInNewContext } from 'node:vm';
import { MessageChannel } from 'node:worker_threads';
import { bounded, Err, Ok, unbounded } from '@sluice/channel';
import { z } from 'zod';
import { suite } from '../../../test/harness.js';
import { channelOf, upTo } from './support/forms.js';
import { mistake, outcome } from './support/observe.js';
import { inThread } from './support/threads.js';

const test = suite('messages');

/** Sends values to another thread, which sends them back. */
async function echoed(values) {
  const [tx, there] = channelOf(Infinity);
  const [back, rx] = channelOf(Infinity);
  tx.sendManySync(values).unwrap();
  tx.drop();
  await inThread(({ there, back }) => outcome(back.sendManySync([...there])), { there, back });
  return [...rx];
}

test('values arrive as structuredClone delivers them', async () => {
  const cycle = { list: [] };
  cycle.list.push(cycle);
  const values = [
    ...[0, -0, Number.NaN, -Infinity, 2 ** 53, 5e-324, undefined, null, true, '', '\ud800', 'é✓😀', -(2n ** 80n)],
    ...[Object.assign([], { 2: 'after holes' }), cycle, new Map([[{}, new Set([1])]]), new Date(5), /a.b/giu],
    ...upTo(200).map((length) => 'x'.repeat(length)),
  ];
  assert.deepEqual(await echoed(values), structuredClone(values));
});

test('a NaN with any bits arrives as NaN', () => {
  const [tx, rx] = unbounded();
  const bits = upTo(64).flatMap((i) => [0x7ff8n << 48n, 0xfff0n << 48n].map((nan) => nan | 1n | (1n << BigInt(i))));
  const numbers = new Float64Array(BigUint64Array.from(bits).buffer);
  for (const nan of numbers) tx.trySend(nan);
  tx.sendManySync(numbers);
  assert.deepEqual([...rx.tryIter()], Array(2 * numbers.length).fill(Number.NaN));
});

test('Results keep their methods, and an Error its name, stack, cause and fields', async () => {
  const error = Object.assign(new RangeError('too far', { cause: 'why' }), { name: 'Far', code: 7, retry() {} });
  const [ok, err] = await echoed([new Ok(1), new Err(error)]);
  assert.equal(ok.map((n) => n + 1).unwrap(), 2);
  assert.ok(err instanceof Err && err.val instanceof RangeError);
  const { name, stack, cause, code, retry } = err.val;
  assert.deepEqual([name, stack, cause, code, retry], ['Far', error.stack, 'why', 7, undefined]);
});

test('only a view’s own bytes travel, into memory that is shared with nothing', async () => {
  const whole = Uint8Array.from(upTo(64)).buffer;
  const views = [Buffer.from('from the pool'), new Uint16Array(whole, 8, 2), new DataView(whole, 3, 5)];
  const arrived = await echoed(views);
  assert.deepEqual(arrived, views);
  for (const view of arrived) {
    assert.ok(view.buffer instanceof ArrayBuffer);
    assert.equal(view.buffer.byteLength, view.byteLength);
  }
  assert.equal(new TextDecoder().decode(arrived[0]), 'from the pool');
});

test('a message is copied when send is called', async () => {
  const [tx, rx] = channelOf(0);
  const value = { list: [1], bytes: Uint8Array.of(1) };
  const sending = tx.send(value);
  value.list.push(2);
  value.bytes[0] = 2;
  assert.deepEqual(outcome(await rx.recv()), { list: [1], bytes: Uint8Array.of(1) });
  await sending;
});

test('what would not arrive as its type says is refused with its path, and the channel works on', async () => {
  const [tx, rx] = channelOf(1);
  const shared = new SharedArrayBuffer(4);
  const { port1 } = new MessageChannel();
  for (const bad of [
    () => {},
    Symbol(),
    new (class Point {})(),
    new AbortController(),
    port1,
    shared,
    new Int8Array(shared),
  ]) {
    const expected = mistake('VALUE', /order\.items\[1\]/);
    const value = { order: { items: [0, bad] } };
    assert.throws(() => tx.trySend(value), expected);
    assert.throws(() => tx.sendSync(value), expected);
    await assert.rejects(tx.send(value), expected);
  }
  tx.trySend(runInNewContext('({ list: [new Map([[1, new Date(2)]])] })')).unwrap();
  assert.deepEqual([...rx.tryIter()], [{ list: [new Map([[1, new Date(2)]])] }]);
});

test('a getter may throw, send on the same channel, or drop a handle that is being sent', () => {
  const [tx, rx] = channelOf(7);
  const [reply, answer] = channelOf(1);
  const reading = (get) => Object.defineProperty({ reply }, 'field', { get, enumerable: true });
  assert.throws(() => tx.trySend(reading(() => assert.fail('from the getter'))), /from the getter/);
  assert.throws(() => tx.trySend(reading(() => reply.drop())), mistake('DROPPED'));
  assert.deepEqual([rx.length, answer.isClosed], [0, true]);

  const sendingTo = (sender, act) => sender.trySend(Object.defineProperty({}, 'field', { get: act, enumerable: true }));
  sendingTo(tx, () => tx.trySend({ inner: true }).ok).unwrap();
  assert.deepEqual([...rx.tryIter()], [{ inner: true }, { field: true }]);
  assert.throws(() => sendingTo(tx, () => tx.drop()), mistake('DROPPED'));
  assert.equal(outcome(rx.tryRecv()), 'closed');
});

test('a schema checks every send in every thread, and fills nothing in', async () => {
  const schema = z.object({ id: z.int().min(1), tag: z.string().default('none') });
  const [tx, rx] = bounded(4, { name: 'orders', schema });
  const sendOrders = ({ tx }) => {
    assert.throws(() => tx.trySend({ id: 0, tag: '' }), mistake('VALUE', /id/, /orders/));
    assert.throws(() => tx.sendSync({ id: 1 }), mistake('VALUE', /tag/));
    assert.throws(() => tx.sendManySync([{ id: 1, tag: '' }, 5]), mistake('VALUE'));
    assert.throws(() => tx.trySend(5), mistake('VALUE'));
    tx.trySend({ id: 1, tag: 'kept', unknown: 'goes' }).unwrap();
  };
  sendOrders({ tx });
  await inThread(sendOrders, { tx });
  assert.deepEqual(await inThread(({ rx }) => [...rx], { rx }), Array(2).fill({ id: 1, tag: 'kept' }));
});

test('a schema checks numbers too, and goes with a handle inside a message', () => {
  const [tx, rx] = unbounded({ schema: z.int().max(9) });
  const [courier, delivery] = unbounded();
  courier.trySend(tx);
  const arrived = delivery.tryRecv().unwrap();
  assert.throws(() => arrived.trySend(10), mistake('VALUE'));
  assert.throws(() => arrived.sendManySync(Float64Array.of(1, 1.5)), mistake('VALUE'));
  arrived.trySend(9).unwrap();
  assert.deepEqual([...rx.tryIter()], [9]);
});

test('a schema that needs a function to run is refused at once, with its path', () => {
  const text = z.string();
  for (const field of [text.refine(Boolean), text.transform(Number), text.trim(), text.catch(''), z.custom(Boolean)]) {
    assert.throws(() => bounded(1, { schema: z.object({ field }) }), mistake('SCHEMA', /field/));
  }
});

test.run();
