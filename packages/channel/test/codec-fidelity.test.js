import assert from 'node:assert/strict';
import { types } from 'node:util';
import { runInNewContext } from 'node:vm';
import { bounded, ChannelError, Err, Ok, Semaphore, SluiceError } from '@sluice/channel';
import { z } from 'zod';
import { runProgram, suite } from '../../../test/harness.js';
import { assertSameGraph, count, transit } from './codec-transit.js';

const test = suite('what a message arrives as');
const arrivesAsClone = (value) => assertSameGraph(transit(value), structuredClone(value));

test('strings of every length and alphabet arrive unchanged', () => {
  for (const last of ['z', 'é', '€', '\ud800', '😀', '\0']) {
    const texts = [...count(70, (i) => i), 5000, 70_000].map(
      (length) => 'abcdefghijklm'.repeat(length).slice(0, length) + last,
    );
    arrivesAsClone(['', ...texts]);
  }
});

test('a long string that is the whole message arrives unchanged', () => {
  for (const last of ['z', 'é', '€', '\ud800']) {
    for (const length of [8191, 16_383, 70_001, 2 ** 20 + 1]) {
      const text = 'abcdefghijklm'.repeat(length).slice(0, length) + last;
      assert.ok(transit(text) === text && transit(text, z.string()) === text);
    }
  }
});

test('many strings of mixed lengths and alphabets arrive unchanged, as keys and as values', () => {
  const text = (i) => `${i}${['', 'é', '語', '\udc00'][(i * i) % 4]}`.padEnd((i * 7) % 300, 'xy');
  arrivesAsClone(count(600, text));
  arrivesAsClone(Object.fromEntries(count(600, (i) => [`k${text(i)}`, text(i + 1)])));
  for (let length = 60; length < 68; length++) arrivesAsClone(count(length, () => 'sixteen letters.'));
});

test('long arrays of numbers arrive unchanged, whatever interrupts them', () => {
  for (const make of [(i) => i - 50, (i) => i / 4, (i) => (i % 2 ? -0 : 2 ** 31), () => Number.NaN]) {
    const full = () => count(200, make);
    const shared = full();
    arrivesAsClone([shared, shared]);
    for (const at of [0, 1, 199]) {
      const [holed, cyclic] = [full(), full()];
      delete holed[at];
      cyclic[at] = cyclic;
      arrivesAsClone([holed, cyclic, ...[undefined, 'text', 0.5].map((other) => full().with(at, other))]);
    }
  }
});

test('a getter on an element of an array runs once', () => {
  for (const length of [3, 100, 4000]) {
    for (const [at, result] of [
      [0, 1],
      [0, 'a'],
      [2, 1],
      [2, 'a'],
    ]) {
      let calls = 0;
      const array = Object.defineProperty(
        count(length, (i) => i),
        at,
        { get: () => ++calls && result },
      );
      assert.deepEqual([transit(array), calls], [count(length, (i) => i).with(at, result), 1]);
    }
  }
});

test('objects that are shared among thousands stay shared', () => {
  const all = count(3000, (i) => ({ i }));
  arrivesAsClone([all.slice(0, 100), all[70], all[3], all.toReversed(), all]);
});

test('arrays keep their holes and their other fields, however long they are', () => {
  for (const length of [3, 200, 5000]) {
    const full = () => count(length, (i) => i);
    const holed = full();
    delete holed[1];
    // As many keys as elements, which must not pass for a dense array.
    const patched = Object.assign(holed.slice(), { extra: 1 });
    arrivesAsClone([full(), holed, patched, Object.assign(full(), { extra: [] })]);
  }
  arrivesAsClone([Object.assign(new Array(2 ** 32 - 1), { 7: 'x' }), /(?<letter>a)/d.exec('a')]);
});

test('dictionaries keep their keys in order, with many keys, long keys and ever new ones', () => {
  arrivesAsClone(Object.fromEntries(count(300, (i) => [`key${i}`, { i }])));
  arrivesAsClone(count(250, (i) => ({ a: i, ['k'.repeat(100)]: { a: 1 }, b: 2 })));
  const hostile = JSON.parse(`{"${'k'.repeat(100)}": 1, "__proto__": { "a": 1 }, "toString": 2, "7": 3}`);
  arrivesAsClone(Object.assign(hostile, { self: hostile }));
  // More keys than either side remembers.
  arrivesAsClone(count(350, (i) => Object.fromEntries(count(100, (j) => [`${i}-${j}`, j]))));
  arrivesAsClone(count(4500, (i) => ({ [`id${i}`]: i, same: { a: 1 } })));
});

test('hidden, inherited and symbol keys stay behind, and getters become values', () => {
  const value = Object.defineProperties(
    { [Symbol('s')]: 1 },
    { hidden: { value: 1 }, shown: { get: () => 2, enumerable: true } },
  );
  Object.prototype.polluted = 3;
  try {
    assert.deepEqual(Reflect.ownKeys(transit(value)), ['shown']);
  } finally {
    delete Object.prototype.polluted;
  }
});

test("keys on another realm's Object.prototype stay behind", () => {
  assertSameGraph(transit(runInNewContext('Object.prototype.polluted = 1; ({ own: {} })')), { own: {} });
});

test('a small Buffer travels without the pool that it lies in', () => {
  const small = Buffer.from('secret neighbour').subarray(7);
  assert.ok(small.buffer.byteLength >= 8192);
  const arrived = transit(small);
  assert.ok(Buffer.isBuffer(arrived));
  assert.equal(arrived.toString(), 'neighbour');
  assert.equal(arrived.buffer.byteLength, 9);
});

test('views arrive with their own bytes only, shared with nothing', () => {
  const { buffer } = Uint8Array.from(count(64, (i) => i));
  const views = [new Uint16Array(buffer, 8, 4), new DataView(buffer, 9, 3), new Uint8Array(buffer, 64)];
  const [whole, ...arrived] = transit([buffer, ...views]);
  assert.deepEqual(arrived, views);
  for (const view of arrived) {
    assert.ok(types.isArrayBuffer(view.buffer) && view.buffer !== whole);
    assert.equal(view.buffer.byteLength, view.byteLength);
  }
});

test('large bytes are copied at the call, alone or inside a value, and arrive in a buffer of their own', () => {
  const [tx, rx] = bounded(1);
  const forms = [
    (buffer) => buffer,
    (buffer) => new Uint8Array(buffer, 3),
    (buffer) => Buffer.from(buffer, 1, 16_384),
    (buffer) => new Float64Array(buffer, 8),
    (buffer) => [new DataView(buffer, 5), 'after'],
  ];
  const pattern = () => new Uint32Array(5000).map((_, i) => i * 7919).buffer;
  for (const form of forms) {
    const buffer = pattern();
    tx.trySend(form(buffer));
    new Uint8Array(buffer).fill(0);
    const arrived = rx.tryRecv().unwrap();
    assertSameGraph(arrived, form(pattern()));
    const [bytes] = [arrived].flat();
    const own = bytes.buffer ?? bytes;
    assert.equal(structuredClone(own, { transfer: [own] }).byteLength, [form(buffer)].flat()[0].byteLength);
    assert.equal(own.byteLength, 0);
  }
  tx.drop();
  rx.drop();
});

test('values arrive as in a strict browser: no Buffer, no code from text, no shared memory in TextDecoder', async () => {
  const { stdout, stderr } = await runProgram(
    `
    import assert from 'node:assert/strict';
    const { decode } = TextDecoder.prototype;
    TextDecoder.prototype.decode = function (bytes, options) {
      if (bytes?.buffer instanceof SharedArrayBuffer) throw new TypeError('The view must not be shared');
      return decode.call(this, bytes, options);
    };
    globalThis.Buffer = undefined;
    const [tx, rx] = (await import('@sluice/channel')).bounded(1);
    const value = ['x'.repeat(99), 'x'.repeat(99) + 'é', '\\ufeff\\ud800'.repeat(5000), Uint8Array.of(1, 2)];
    value.push(new Uint8Array(20_000).fill(1), Array(99).fill('several words'), { wide: 'several wörds' });
    value.push(Array.from({ length: 2500 }, (_, id) => ({ id })));
    tx.trySend(value);
    assert.deepEqual(rx.tryRecv().unwrap(), value);
    console.log('same');`,
    { flags: ['--disallow-code-generation-from-strings'] },
  );
  assert.equal(stdout, 'same\n', stderr);
});

test('long strings arrive where Buffer is a stand-in, without the methods of the native one', async () => {
  const { stdout, stderr } = await runProgram(`
    import assert from 'node:assert/strict';
    const { from, isBuffer } = Buffer;
    globalThis.Buffer = class extends Uint8Array {
      static from = (...args) => new Uint8Array(...(args[1] === 'base64' ? [from(...args)] : args));
      static isBuffer = isBuffer;
    };
    const [tx, rx] = (await import('@sluice/channel')).bounded(1);
    for (const value of ['x'.repeat(99), 'é'.repeat(20_000), ['語'.repeat(99)], new Uint8Array(20_000).fill(1)]) {
      tx.trySend(value);
      assert.deepEqual(rx.tryRecv().unwrap(), value);
    }
    console.log('same');`);
  assert.equal(stdout, 'same\n', stderr);
});

test('Ok and Err keep their methods, also inside a cycle', () => {
  const loop = new Ok([]);
  loop.val.push(loop);
  const failure = new Err('no');
  const [ok, err, cycle] = transit([new Ok(2), failure, loop]);
  assert.equal(ok.map((n) => n + 1).unwrap(), 3);
  assert.deepEqual(err, failure);
  assert.equal(err.unwrapOr('fallback'), 'fallback');
  assert.equal(cycle.unwrap()[0], cycle);
});

test('built-in errors keep their class, message, stack and cause', () => {
  for (const Type of [Error, TypeError, RangeError, SyntaxError, ReferenceError, EvalError, URIError]) {
    const error = new Type('went wrong', { cause: new Error('because') });
    arrivesAsClone(error);
    assert.ok(types.isNativeError(transit(error)));
    assert.deepEqual(Object.keys(transit(error)), []);
  }
  const aggregate = transit(new AggregateError([new RangeError('one'), 2], 'all'));
  assert.ok(aggregate instanceof AggregateError && aggregate.errors[0] instanceof RangeError);
  const original = new DOMException('stopped', 'AbortError');
  const dom = transit(original);
  assert.ok(dom instanceof DOMException);
  assert.deepEqual([dom.name, dom.message, dom.code, dom.stack], ['AbortError', 'stopped', 20, original.stack]);
});

test("sluice's own errors keep their class", () => {
  const [tx, rx] = bounded(0);
  const [empty, mistake] = transit([rx.tryRecv(), new SluiceError('ERR_SLUICE_LIMIT', 'too much')]);
  assert.ok(empty.val instanceof ChannelError && mistake instanceof SluiceError);
  assert.deepEqual([empty.val.kind, mistake.code, mistake.message], ['empty', 'ERR_SLUICE_LIMIT', 'too much']);
  tx.drop();
  rx.drop();
});

test("an error of the user's own class keeps its names, and the fields that can be copied", () => {
  class HttpError extends TypeError {
    get name() {
      return 'HTTP';
    }
  }
  const shared = { kept: true };
  const error = Object.assign(new HttpError('teapot'), {
    status: 418,
    retry() {},
    half: [shared, new WeakMap()],
    shared,
  });
  error.cause = error;
  Object.defineProperty(error, 'broken', { get: () => assert.fail('unreadable'), enumerable: true });
  const arrived = transit(error);
  assert.ok(arrived instanceof TypeError);
  assert.deepEqual([arrived.name, arrived.constructor.name, arrived.stack], ['HTTP', 'HttpError', error.stack]);
  assert.deepEqual({ ...arrived }, { status: 418, shared, cause: arrived });
});

test('the strings and shapes of a field that an error leaves behind do not disturb the others', () => {
  for (const length of [1, 200]) {
    const rows = () => count(length, (i) => ({ lostOrKept: `some text number ${i}` }));
    const fields = { before: 'text before the field', after: rows() };
    const error = Object.assign(new Error('x'), { before: '', lost: [rows(), () => {}] }, fields);
    const [first, arrived, last] = transit(['text before the error', error, 'text after the error']);
    assert.deepEqual([first, { ...arrived }, last], ['text before the error', fields, 'text after the error']);
  }
});

test('a handle in a field that an error leaves behind stays with the sender', () => {
  const [tx, rx] = bounded(1);
  const padding = count(40, () => ({}));
  const error = Object.assign(new Error('x'), { lost: [padding, tx, () => {}], padding });
  assert.deepEqual({ ...transit(error) }, { padding });
  assert.ok(tx.trySend(1).ok);
  tx.drop();
  rx.drop();
});

test('plain objects and built-ins of another realm arrive as ours', () => {
  arrivesAsClone(
    runInNewContext(`({
      list: [1, , { a: null }], map: new Map([[1, new Set([2])]]), date: new Date(5), pattern: /a/gi,
      boxed: new String('s'), bytes: new Uint16Array(3), buffer: new ArrayBuffer(2), error: new RangeError('far'),
    })`),
  );
});

test('a URL and a URLSearchParams arrive as such', () => {
  const url = new URL('https://user:pw@例え.example:8080/a b?q=1&q=é#top');
  const entries = [
    ['?a', '1 + 1'],
    ['', ''],
    ['?a', '&='],
  ];
  const [first, again, query] = transit([url, url, new URLSearchParams(entries)]);
  assert.ok(first instanceof URL && first === again && query instanceof URLSearchParams);
  assert.deepEqual([first.href, [...query]], [url.href, entries]);
  assert.equal(transit(url, z.instanceof(URL)).href, url.href);
});

test('an object whose prototypes hold nothing arrives as a plain object', async () => {
  const prototypes = [Object.create(null), {}, Object.create({}), runInNewContext('({})')];
  for (const prototype of prototypes) {
    assertSameGraph(transit(Object.assign(Object.create(prototype), { page: '2' })), { page: '2' });
  }
  assertSameGraph(transit(await import('data:text/javascript,export const page = 2')), { page: 2 });
  assert.deepEqual(transit(process.env), { ...process.env });
});

test('handles, semaphores and permits travel at any depth, once however often they appear', () => {
  const [tx, rx] = bounded(1);
  const semaphore = new Semaphore(2);
  const error = new Error('', { cause: new Ok(semaphore.tryAcquire().unwrap()) });
  const arrived = transit({ map: new Map([[tx, new Set([[tx, semaphore]])]]), error });
  const [[key, [[again, shared]]]] = arrived.map;
  assert.equal(key, again);
  assert.throws(() => tx.trySend(0), { code: 'ERR_SLUICE_MOVED' });
  key.trySend('through');
  assert.equal(rx.tryRecv().unwrap(), 'through');
  assert.equal(shared.available, 1);
  arrived.error.cause.unwrap().release();
  assert.equal(semaphore.available, 2);
  key.drop();
  rx.drop();
});

test.run();
