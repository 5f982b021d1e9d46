import assert from 'node:assert/strict';
import { runInNewContext } from 'node:vm';
import { bounded, inspect } from '@sluice/channel';
import { z } from 'zod';
import { z as zod3 } from 'zod/v3';
import { suite } from '../../../test/harness.js';

const test = suite('schemas that other threads could not enforce');

function assertRefused(schema, path, reason) {
  assert.throws(
    () => bounded(1, { schema }),
    ({ code, message }) => {
      assert.equal(code, 'ERR_SLUICE_SCHEMA', message);
      assert.ok(message.includes(`schema of ${path}`), message);
      assert.match(message, reason);
      return true;
    },
  );
}

test('whatever needs a function is refused when the channel is made', () => {
  const Even = z.core.$constructor('EvenNumber', (instance, def) => z.ZodNumber.init(instance, def));
  const { usedBytes } = inspect().heap;
  const schemas = [
    z.string().refine(Boolean),
    z.object({}).superRefine(() => {}),
    z
      .string()
      .optional()
      .check(() => {}),
    z.string().transform(Number),
    z.preprocess(String, z.string()),
    z.string().trim(),
    z.email().toLowerCase(),
    z.string().catch(''),
    z.custom(() => true),
    z.stringbool(),
    z.codec(z.string(), z.int(), { decode: Number, encode: String }),
    z.stringFormat('odd', (text) => text.length % 2),
    z.number().check(z.gt(0, { when: () => false })),
    z.instanceof(Date).refine(Boolean),
    z.strictObject({}).refine(Boolean).and(z.object({})),
    z.object({}).and(z.object({})).refine(Boolean).and(z.object({})),
    new Even({ type: 'number' }),
  ];
  for (const field of schemas) assertRefused(z.object({ field }), 'value.field:', /runs a function/);
  assert.equal(inspect().heap.usedBytes, usedBytes);
});

test('a check that is not known is refused, and never skipped', () => {
  const schemas = [
    z.string().check(z.property('length', z.int().min(2))),
    z.any().check(z.minLength(2)),
    z.bigint().multipleOf(2),
    new z.ZodStringFormat({ type: 'string', check: 'string_format', format: 'new', pattern: /a/ }),
  ];
  for (const schema of schemas) assertRefused(schema, 'value:', /cannot be enforced/);
});

test('what could never arrive is refused', () => {
  for (const schema of [
    z.symbol(),
    z.function(),
    z.promise(z.int()),
    z.file(),
    z.instanceof(Blob),
    z.instanceof(runInNewContext('(class Map {})')),
  ]) {
    assertRefused(schema, 'value:', /cannot cross threads/);
  }
  assertRefused(z.object({ [Symbol('s')]: z.int() }), 'value:', /symbol for a key/);
  assertRefused(z.literal(Symbol('s')), 'value:', /no other thread can have/);
  assertRefused(z.string().pipe(z.coerce.number()), 'value:', /converts/);
  assertRefused(z.record(z.enum(['a']).pipe(z.string()), z.int()), 'value:', /pipe/);
});

test('an intersection is refused if zod would forgive keys that a side refuses', () => {
  const strict = z.strictObject({ a: z.int() });
  const sides = [
    z.union([strict]),
    strict.readonly(),
    z.lazy(() => strict),
    z.any().pipe(strict),
    strict.and(strict).optional(),
    z.record(z.string().min(2), z.int()),
  ];
  for (const side of sides) assertRefused(side.and(z.object({})), 'value:', /limits its keys/);
});

test('a schema that zod itself could not run is refused', () => {
  const circle = z.lazy(() => z.union([circle, z.int()]));
  const endless = () => z.lazy(() => z.array(endless()));
  const option = z.object({ is: z.literal('a') });
  assertRefused(circle, 'value:', /its own option/);
  assertRefused(endless(), 'value[*]', /has no end/);
  assertRefused(z.discriminatedUnion('is', [option, option]), 'value:', /literal values of its own/);
  assertRefused(z.object({ name: String }), 'value.name:', /must be a schema/);
});

test('the path leads to the part at fault', () => {
  const bad = z.string().trim();
  const schema = z.object({
    'a b': z.array(z.tuple([z.int(), z.map(z.string(), z.set(z.record(z.string(), bad.optional())))])),
  });
  assertRefused(schema, 'value["a b"][*][1].values()[*].values()[*][*]:', /rewrite/);
  assertRefused(z.record(bad, z.int()), 'value[key]:', /rewrite/);
});

test('what is no schema of zod 4 is a bad argument', () => {
  for (const schema of [null, 'string', {}, z.string, zod3.string()]) {
    assert.throws(() => bounded(1, { schema }), { code: 'ERR_SLUICE_ARGUMENT' });
  }
});

test('a schema of another version of zod is refused with the versions that can be read', () => {
  const versioned = (major, minor) => {
    const schema = z.string();
    schema._zod.version = { major, minor, patch: 0 };
    return schema;
  };
  for (const [schema, found] of [
    [zod3.string(), '3'],
    [versioned(4, 5), '4.5'],
    [versioned(5, 6), '5.6'],
  ]) {
    const message = new RegExp(`zod 4.6 or a later 4.x, but is one of zod ${found}\\. `);
    assert.throws(() => bounded(1, { schema }), { code: 'ERR_SLUICE_ARGUMENT', message });
  }
  assertRefused(z.object({ old: versioned(4, 1) }), 'value.old:', /one of zod 4.1/);
});

test.run();
