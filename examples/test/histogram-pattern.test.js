// The histogram's shortcut must never disagree with JSON.parse.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { suite } from '../../test/harness.js';
import { patternFor, scannerFor } from '../dist/histogram/pattern.js';

const test = suite('histogram pattern');

const pattern = patternFor(['a', 'b']);

/** Whether the line matches. If it does, it must be JSON with the captured value at a.b. */
function matches(line) {
  const text = pattern.exec(line)?.[1];
  if (text !== undefined) assert.deepEqual([line, JSON.parse(text)], [line, JSON.parse(line).a.b]);
  return text !== undefined;
}

test('a record matches, and after any edit it still reads as JSON.parse reads it, or no longer matches', () => {
  const scalar = fc.jsonValue({ maxDepth: 0 }).filter((value) => typeof value !== 'object' || value === null);
  const others = fc.dictionary(fc.constantFrom('', 'c', 'aa', 'é'), fc.jsonValue({ maxDepth: 2 }), { maxKeys: 2 });
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...'{}[]",:\\ \t0-+.eEuabn'));
  const property = fc.property(
    scalar,
    others,
    others,
    fc.array(edit, { minLength: 40, maxLength: 40 }),
    (b, before, after, edits) => {
      const line = JSON.stringify({ ...before, a: { ...after, b, ...before }, ...after });
      assert.ok(matches(line), line);
      for (const [place, cut, put] of edits) {
        const at = place % line.length;
        matches(line.slice(0, at) + put + line.slice(at + cut));
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('near misses and repeated keys are left to JSON.parse', () => {
  const values = ['01', '1.', '.5', '1e', '-', '+1', 'NaN', '"\\x41"', '"\\u12"', '"\t"', '[1,]', '[,1]', '[1 2]'];
  for (const value of [...values, '{"c":1,}', '{"c"}', '{"c":1"d":2}', '[1}', '1,"a":2', '1,"\\u0061":2', '1}{"c":1']) {
    assert.equal(matches(`{"a":{"b":1},"c":${value}}`), false, value);
  }
  assert.ok(matches('{"c": [1, {"a": []}], "a": {"b": -1.5e+3}}'));
});

test('a key is taken literally', () => {
  assert.equal(patternFor(['a.(b']).exec('{"ax(b":1,"a.(b":2}')[1], '2');
  assert.equal(patternFor(['a\\b']), undefined);
});

test('the scanner comes back after a stretch of lines that do not match', () => {
  const scan = scannerFor(['a']);
  for (let k = 0; k < 50_000; k++) assert.equal(scan('{}'), undefined);
  const found = Array.from({ length: 300 }, () => scan('{"a":7}'));
  assert.deepEqual(found.slice(201), Array(99).fill('7'));
});

test.run();
