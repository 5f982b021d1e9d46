// What the tests of the codec and of schemas do with a value: send it, and look at what comes of that.
import assert from 'node:assert/strict';
import { types } from 'node:util';
import { SluiceError, unbounded } from '@sluice/channel';

/** `SEED` and `RUNS` in the environment make the property tests search elsewhere, or for longer. */
export function seeded(numRuns) {
  return { seed: Number(process.env.SEED ?? 20_261_221), numRuns: Number(process.env.RUNS ?? numRuns) };
}

/** What a receiver gets for `value`. */
export function transit(value, schema) {
  const [tx, rx] = unbounded({ schema });
  try {
    tx.trySend(value).unwrap();
    return rx.tryRecv().unwrap();
  } finally {
    tx.drop();
    rx.drop();
  }
}

/** Asserts that sending `value` throws a SluiceError whose message begins with `path`, and returns that message. */
export function refused(value, path, { schema, code = 'ERR_SLUICE_VALUE' } = {}) {
  try {
    transit(value, schema);
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    assert.equal(error.code, code, error.message);
    assert.ok(error.message.includes(`send ${path}`), error.message);
    return error.message;
  }
  assert.fail(`${path} was sent`);
}

/** `wrap` applied `levels` times. */
export function nest(levels, wrap, core) {
  let value = core;
  for (let i = 0; i < levels; i++) value = wrap(value);
  return value;
}

/** Stricter than deepEqual: keys must be in the same order, and the same objects must be shared. */
export function assertSameGraph(actual, expected) {
  const twins = new Map();
  const matched = new Set();
  const pairs = [[actual, expected]];
  for (const [left, right] of pairs) {
    if (typeof right !== 'object' || right === null) {
      assert.equal(left, right);
    } else if (twins.has(right)) {
      assert.ok(twins.get(right) === left, 'a shared object was copied twice');
    } else {
      assert.ok(!matched.has(left), 'two objects became one');
      twins.set(right, left);
      matched.add(left);
      assert.equal(Object.getPrototypeOf(left), Object.getPrototypeOf(right));
      const [lefts, rights] = [left, right].map(partsOf);
      assert.equal(lefts.length, rights.length);
      for (const [i, part] of lefts.entries()) pairs.push([part, rights[i]]);
    }
  }
}

function partsOf(object) {
  if (object instanceof Map) return [...object].flat();
  if (object instanceof Set) return [...object];
  if (object instanceof Date || types.isBoxedPrimitive(object)) return [object.valueOf()];
  if (object instanceof RegExp) return [object.source, object.flags, object.lastIndex];
  if (object instanceof Error) return [object.name, object.message, object.stack, object.cause];
  if (object instanceof ArrayBuffer)
    return [object.resizable, object.maxByteLength, Buffer.from(object).toString('hex')];
  if (ArrayBuffer.isView(object))
    return [Buffer.from(object.buffer, object.byteOffset, object.byteLength).toString('hex')];
  return Reflect.ownKeys(object).flatMap((key) => [key, object[key]]);
}

export const count = (length, make) => Array.from({ length }, (_, i) => make(i));

export const objectOf = (keys, values) => Object.fromEntries(keys.map((key, i) => [key, values[i]]));
