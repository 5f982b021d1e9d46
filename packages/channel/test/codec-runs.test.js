// After a long run of objects of one shape, the codec writes them with code of their own. No value may tell.
import assert from 'node:assert/strict';
import { runInNewContext } from 'node:vm';
import { unbounded } from '@sluice/channel';
import fc from 'fast-check';
import { suite } from '../../../test/harness.js';
import { assertSameGraph, count, nest, objectOf, refused, seeded, transit } from './codec-transit.js';

const test = suite('long runs of one shape');

const RUN = 2100;
const arrivesAsClone = (value) => assertSameGraph(transit(value), structuredClone(value));

/** Sends an object with these keys, and says whether generated code read it. */
function isGeneratedFor(keys) {
  let caller;
  const get = () => {
    caller = new Error().stack.split('\n')[2];
  };
  transit(Object.defineProperty(objectOf(keys, keys), keys[0], { get }));
  return caller.includes('eval');
}

/** Has the next message that is an object tried by the code for these keys. */
function afterRunOf(...keys) {
  const [tx, rx] = unbounded();
  for (let i = 0; i < RUN; i++) tx.trySend(objectOf(keys, keys));
  tx.drop();
  rx.drop();
  assert.ok(isGeneratedFor(keys));
}

test('any values arrive as their clones', () => {
  const anything = fc.anything({ withBigInt: true, withMap: true, withSet: true, withDate: true, maxDepth: 2 });
  const keys = ['id', 'name', 'rest'];
  const property = fc.property(fc.array(anything, { minLength: 3, maxLength: 3 }), (values) => {
    afterRunOf(...keys);
    arrivesAsClone(objectOf(keys, values));
  });
  fc.assert(property, seeded(200));
});

test('numbers, booleans and strings keep their edge cases', () => {
  const values = [
    -0,
    Number.NaN,
    2 ** 31,
    -(2 ** 31),
    0.5,
    true,
    false,
    null,
    undefined,
    '',
    'é',
    '語',
    'x'.repeat(300),
  ];
  afterRunOf('a', 'b');
  for (const a of values) for (const b of values) arrivesAsClone({ a, b });
});

test('an object of another shape ends the run', () => {
  const others = [{}, { a: 1 }, { b: 1, a: 2 }, { a: 1, b: 2, c: 3 }, { a: 1, c: 2 }, { a: 1, b: 2, 0: 3 }];
  others.push(Object.defineProperty({ a: 1 }, 'b', { value: 2 }));
  for (const other of others) {
    afterRunOf('a', 'b');
    arrivesAsClone(other);
    assert.ok(!isGeneratedFor(['a', 'b']));
  }
});

test('a key that is only inherited does not complete a shape', () => {
  afterRunOf('a', 'b');
  Object.prototype.b = 2;
  try {
    assert.deepEqual(Object.keys(transit({ a: 1 })), ['a']);
  } finally {
    delete Object.prototype.b;
  }
});

test('an object with the keys of the run is still judged by its prototype', () => {
  const fields = { a: 1, b: 2 };
  afterRunOf('a', 'b');
  refused(
    Object.assign(
      new (class Point {
        move() {}
      })(),
      fields,
    ),
    'value:',
  );
  arrivesAsClone(Object.assign(new Date(0), fields));
  arrivesAsClone(Object.assign(Object.create(null), fields));
  assert.deepEqual(transit(new Proxy(fields, { has: () => assert.fail() })), fields);
  assert.ok(isGeneratedFor(['a', 'b']));
});

test('keys stay text, whatever they hold', () => {
  const keys = ['0', '"', '\\', '\n', '\u2028', '\ud800', '`', '*/', '', '"]; throw 1; //'];
  afterRunOf(...keys);
  arrivesAsClone(objectOf(keys, keys));
  arrivesAsClone(count(RUN, (i) => objectOf(['__proto__', 'constructor'], [{ i }, i])));
});

test('a message grows while its objects are written', () => {
  arrivesAsClone(count(3 * RUN, (i) => ({ text: 'x'.repeat(i % 97), at: i / 3, inner: { i }, last: i + 0.5 })));
  afterRunOf('text', 'a', 'b');
  for (let length = 4000; length < 4100; length++) arrivesAsClone({ text: new Uint8Array(length), a: 0.5, b: 1.5 });
});

test('shared objects and cycles stay so', () => {
  const shared = { id: -1 };
  const nodes = count(2 * RUN, (id) => ({ id, shared, self: undefined }));
  for (const node of nodes) node.self = node;
  arrivesAsClone([...nodes, ...nodes]);
});

test('arrays of every sort stay as they are', () => {
  const cycle = ['a'];
  cycle.push(cycle);
  const sorts = [[], ['a', '語', 'x'.repeat(300)], [1, 0.5, undefined, {}], count(100, (i) => i), cycle];
  sorts.push(Array(3), Object.assign([], { 1: 'late' }), Object.assign(['a'], { note: 1 }), /b/.exec('abc'));
  sorts.push(runInNewContext('["a", 1]'), Object.setPrototypeOf(['a'], null));
  afterRunOf('a', 'b');
  for (const a of sorts) for (const b of sorts) arrivesAsClone({ a, b });
  assert.ok(isGeneratedFor(['a', 'b']));
  refused({ a: ['text', () => {}], b: 1 }, 'value.a[1]');
});

test('a getter runs once, and may delete a later field, add one, or send', () => {
  const changes = [(object) => delete object.c, (object) => Object.assign(object, { e: 5 }), () => transit(plain())];
  const plain = () => ({ a: 1, b: 2, c: 3, d: 'four' });
  for (const change of changes) {
    let calls = 0;
    const make = () => ({
      a: 1,
      get b() {
        calls++;
        change(this);
        return 2;
      },
      c: 3,
      d: 'four',
    });
    afterRunOf('a', 'b', 'c', 'd');
    assertSameGraph(transit(make()), structuredClone(make()));
    assert.equal(calls, 2);
  }
});

test('a refusal names its path, and the next object arrives whole', () => {
  afterRunOf('a', 'b', 'c');
  refused({ a: 'text', b: { deep: [() => {}] }, c: 1 }, 'value.b.deep[0]');
  refused({ a: {}, b: 1, c: Symbol() }, 'value.c');
  arrivesAsClone({ a: 1, b: 'two', c: [3] });
});

test('the limit of depth is the same', () => {
  const wrap = (next) => ({ next });
  for (let i = 0; i < RUN; i++) transit(nest(10, wrap, 0));
  assert.ok(isGeneratedFor(['next']));
  assertSameGraph(transit(nest(2000, wrap, 0)), nest(2000, wrap, 0));
  refused(nest(2001, wrap, 0), 'value.next', { code: 'ERR_SLUICE_LIMIT' });
});

test.run();
