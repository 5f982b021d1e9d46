import assert from 'node:assert/strict';
import { createSecretKey } from 'node:crypto';
import { once } from 'node:events';
import { Err, Ok, Semaphore, unbounded } from '@sluice/channel';
import { Pool, transfer } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { cells, failed, occupy, work } from './rig.js';

const test = suite('inputs and results');
const pool = new Pool({ threads: 1, queue: 2 });
const echo = async (input) => (await pool.run((value) => value, input)).unwrap();

test('values go there and back as channel messages do', async () => {
  const loop = { name: 'loop' };
  loop.self = loop;
  const values = [
    -0,
    1.5,
    -7,
    2 ** 40,
    Number.NaN,
    '',
    'x'.repeat(5000),
    null,
    true,
    10n,
    loop,
    new Map([[1, new Date(0)]]),
    Buffer.from('ab'),
  ];
  for (const value of [...values, new Float64Array(100_000).fill(0.5)]) assert.deepEqual(await echo(value), value);
  assert.equal((await echo(Ok(1))).unwrap(), 1);
  assert.equal((await echo(Err('no'))).err, true);
});

test('an input is copied at the call, however long its job waits', async () => {
  const held = await occupy(pool);
  const inputs = [[1], Array(5000).fill(1), [1], [1]];
  const results = inputs.map((input) => pool.run((list) => list[0], input));
  for (const input of inputs) input[0] = 2;
  await held.release();
  for (const result of results) assert.equal((await result).unwrap(), 1);
});

test('shared memory, views on it and host objects travel both ways', async () => {
  const shared = cells(2);
  const back = await echo({ view: shared.subarray(1), buffer: shared.buffer, blob: new Blob(['hi']) });
  back.view[0] = 5;
  new Int32Array(back.buffer)[0] = 4;
  assert.deepEqual([...shared], [4, 5]);
  assert.equal(await back.blob.text(), 'hi');
  assert.equal((await echo(createSecretKey('key', 'utf8'))).export().toString(), 'key');
});

test('shared memory that a thread has met before comes without help from the caller, in any view', async () => {
  const { buffer } = cells(8);
  const mark = (parts) => {
    const [flag] = parts;
    const seen = parts.map((part) => [part.constructor.name, part.byteOffset, part.byteLength]);
    Atomics.add(flag, 0, 1);
    Atomics.notify(flag, 0);
    return [parts.every((part) => (part.buffer ?? part) === flag.buffer), ...seen];
  };
  const flag = new Int32Array(buffer, 4, 1);
  const parts = [flag, buffer, new DataView(buffer, 3, 5), new Float64Array(buffer, 8, 2), new Uint8Array(buffer)];
  await pool.run((memory) => Reflect.set(globalThis, 'keptFromGarbageCollection', memory), buffer);
  const result = pool.run(mark, parts);
  assert.notEqual(Atomics.wait(flag, 0, 0, 50_000), 'timed-out');
  assert.deepEqual((await result).unwrap(), mark(parts));
  assert.deepEqual((await pool.run(mark, [cells(1), buffer])).unwrap()[0], false);
});

test('shared memory in a field of an error comes back', async () => {
  const flag = cells(1);
  const error = (await pool.run((flag) => Object.assign(new Error('stop'), { flag }), flag)).unwrap();
  error.flag[0] = 7;
  assert.equal(flag[0], 7);
});

test('a view on shared memory that grows follows its length, each time', async () => {
  const view = new Uint8Array(new SharedArrayBuffer(1, { maxByteLength: 8 }));
  const grow = (bytes) => bytes.buffer.grow(bytes.length + 1) ?? bytes.length;
  for (const length of [2, 3]) assert.equal((await pool.run(grow, view)).unwrap(), length);
});

test('transferred buffers leave the caller at the call, and the thread with the result', async () => {
  const bytes = Uint8Array.of(1, 2, 3);
  const result = pool.run(work.reverse, transfer(bytes, [bytes.buffer]));
  assert.equal(bytes.length, 0);
  assert.deepEqual((await result).unwrap().bytes, Uint8Array.of(3, 2, 1));
  assert.equal((await pool.run(work.makeBytes, 100)).unwrap()[99], 7);
  assert.equal((await pool.run(() => globalThis.madeBytes.length)).unwrap(), 0);
});

test('a mark serves one call', async () => {
  const { port1, port2 } = new MessageChannel();
  const message = { port: port1 };
  (await pool.run(({ port }) => port.close(), transfer(message, [port1]))).unwrap();
  port2.close();
  message.port = 'none';
  assert.deepEqual(await echo(message), { port: 'none' });
});

test('a port can be transferred, and is closed if its job never begins', async () => {
  const used = new MessageChannel();
  await pool.run((port) => port.postMessage('hello'), transfer(used.port1, [used.port1]));
  assert.deepEqual(await once(used.port2, 'message'), ['hello']);
  used.port2.close();
  await assert.rejects(async () => pool.run(() => {}, { port: used.port1 }), {
    code: 'ERR_SLUICE_VALUE',
    message: /MessagePort/,
  });
  const unused = new MessageChannel();
  const closed = once(
    unused.port2.on('message', () => {}),
    'close',
  );
  await pool.run(() => {}, transfer(unused.port1, [unused.port1]), { timeout: 0 });
  await closed;
});

test('handles move at the call, and are dropped before the caller has the result', async () => {
  for (const task of [(tx) => void tx.trySend(1), (tx) => [tx.trySend(1).ok], (tx) => tx.trySend(1).val.fail]) {
    const [tx, rx] = unbounded();
    const result = pool.run(task, tx);
    assert.throws(() => tx.trySend(0), { code: 'ERR_SLUICE_MOVED' });
    await result;
    assert.equal(rx.isClosed, true);
    assert.deepEqual([...rx], [1]);
  }
});

test('a job with handles runs while its caller blocks', () => {
  const [tx, rx] = unbounded();
  pool.trySubmit((out) => void out.sendManySync([1, 2]), tx).unwrap();
  assert.deepEqual([...rx], [1, 2]);
});

test('so do more jobs than the queue holds', async () => {
  const [tx, rx] = unbounded();
  const numbers = [...Array(20).keys()];
  const results = numbers.map((n) => pool.run(({ out, n }) => out.trySend(n).ok && n, { out: tx.clone(), n }));
  tx.drop();
  assert.deepEqual([...rx], numbers);
  assert.deepEqual(
    (await Promise.all(results)).map((result) => result.val),
    numbers,
  );
});

test('so do jobs with shared memory and transfers', async () => {
  const [tx, rx] = unbounded();
  const shared = cells(1);
  const results = [1, 2, 3].map((n) => {
    const bytes = Uint8Array.of(n);
    const add = ({ out, shared, bytes }) => out.trySend(Atomics.add(shared, 0, bytes[0])).ok && shared;
    return pool.run(add, transfer({ out: tx.clone(), shared, bytes }, [bytes.buffer]));
  });
  tx.drop();
  assert.deepEqual([...rx], [0, 1, 3]);
  for (const result of results) assert.equal((await result).unwrap()[0], 6);
});

test('handles that a task returns are passed on, also beside shared memory', async () => {
  for (const extra of [1, cells(1)]) {
    const [tx, rx] = unbounded();
    const back = await echo({ tx, extra });
    back.tx.trySend('back').unwrap();
    back.tx.drop();
    assert.deepEqual([...rx], ['back']);
  }
});

test('a clone that a task makes belongs to its thread', async () => {
  const [tx, rx] = unbounded();
  await pool.run((out) => Reflect.set(globalThis, 'kept', out.clone()), tx);
  assert.equal(rx.isClosed, false);
  (await pool.run(() => globalThis.kept)).unwrap().drop();
  assert.equal(rx.isClosed, true);
});

test('a permit moves into a job and is released when it ends; a semaphore is shared', async () => {
  const gate = new Semaphore(2);
  const permit = gate.tryAcquire().unwrap();
  assert.equal((await pool.run(({ gate }) => gate.available, { gate, permit })).unwrap(), 1);
  assert.equal(gate.available, 2);
});

test('handles are dropped when a job will never begin; only a refused trySubmit leaves them', async () => {
  const held = await occupy(pool);
  const channels = Array.from({ length: 5 }, () => unbounded());
  const [queued, late, blocked, refused, missing] = channels.map(([tx]) => tx);
  const first = pool.trySubmit(() => {}, queued).unwrap();
  const unloadable = pool.run(work.nothing, missing);
  const controller = new AbortController();
  const waiting = pool.run(() => {}, blocked, { signal: controller.signal });
  failed(await pool.run(() => {}, late, { deadline: 0 }), 'timeout', false);
  const bytes = new Uint8Array(8);
  failed(
    pool.trySubmit(() => {}, transfer({ refused, bytes }, [bytes.buffer])),
    'full',
    false,
  );
  controller.abort();
  first.cancel();
  await Promise.all([waiting, held.release(), unloadable]);
  assert.deepEqual(
    channels.map(([, rx]) => rx.isClosed),
    [true, true, true, false, true],
  );
  assert.equal(refused.trySend(1).ok && bytes.length, 8);
});

test('the handles in a discarded result are dropped', async () => {
  const [tx, rx] = unbounded();
  const keep = (out, context) => {
    out.trySend('begun');
    context.done.recvSync();
    return { out };
  };
  const job = pool.trySubmit(keep, tx).unwrap();
  await rx.recv();
  job.cancel();
  assert.equal((await rx.recv()).val.kind, 'closed');
});

test('an input that cannot travel is a mistake, and nothing moves', async () => {
  const [tx] = unbounded();
  const bytes = new Uint8Array(8);
  const input = transfer({ tx, bytes, deep: { f() {} } }, [bytes.buffer]);
  await assert.rejects(
    pool.run(() => {}, input),
    { code: 'ERR_SLUICE_VALUE', message: /deep\.f/ },
  );
  await assert.rejects(
    pool.run(() => {}, transfer({ tx }, [{}])),
    { code: 'ERR_SLUICE_VALUE', message: /transfer\(\)/ },
  );
  assert.equal(tx.trySend(1).ok && bytes.length, 8);
  for (const args of [
    [1, []],
    [{}, 'list'],
    [{}, [bytes]],
    [{}, [null]],
  ]) {
    assert.throws(() => transfer(...args), { code: 'ERR_SLUICE_ARGUMENT' });
  }
});

test('a result that cannot travel fails its job, and the thread lives', async () => {
  const error = failed(await pool.run(() => ({ list: [() => {}] })), 'threw', true);
  assert.equal(error.cause.code, 'ERR_SLUICE_VALUE');
  assert.match(error.message, /result cannot be sent back\. Cannot send value\.list\[0\]/);
  failed(await pool.run(() => Symbol()), 'threw', true);
  failed(await pool.run(work.transferWrongly), 'threw', true);
  assert.equal(await echo(1), 1);
  assert.equal(pool.stats().restarts, 0);
  await pool.close();
});

test.run();
