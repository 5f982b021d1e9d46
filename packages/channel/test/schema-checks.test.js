import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { suite } from '../../../test/harness.js';
import { refused, seeded, transit } from './codec-transit.js';

const test = suite('the checks of a schema');
const jwt = (header) => `${btoa(JSON.stringify(header))}.e30.sig`;

/** Each schema, with strings that fit it. Near misses are made from those. */
const FORMATS = [
  [z.email(), 'ada@example.com'],
  [z.string().email(), 'ada@example.com'],
  [z.email({ pattern: /^\w+@\w+$/ }).max(8), 'ada@home'],
  [z.guid(), '9b2f0c1e-0000-0000-0000-0a1b2c3d4e5f'],
  [z.uuid(), '9b2f0c1e-7d3a-4c55-8e21-0a1b2c3d4e5f'],
  [z.uuidv7(), '9b2f0c1e-7d3a-7c55-8e21-0a1b2c3d4e5f'],
  [z.url(), 'https://example.com/a?b#c', 'mailto:a@b'],
  [z.httpUrl(), 'https://example.com', 'http://a.example.com/'],
  [z.url({ hostname: /^a\.b$/, protocol: /^ws$/g }), 'ws://a.b'],
  [z.url({ normalize: true }), 'https://example.com/'],
  [z.emoji(), '😀'],
  [z.nanoid(), 'V1StGXR8_Z5jdHi6B-myT'],
  [z.cuid(), 'cjld2cjxh0000qzrmn831i7rn'],
  [z.cuid2(), 'tz4a98xxat96'],
  [z.ulid(), '01ARZ3NDEKTSV4RRFFQ69G5FAV'],
  [z.xid(), '9m4e2mr0ui3e8a215n4g'],
  [z.ksuid(), '0ujtsYcgvSTl8PAuAdqWYSMnLOv'],
  [z.iso.datetime({ offset: true }), '2024-02-29T10:00:00+01:00'],
  [z.iso.date(), '2024-02-29'],
  [z.iso.time({ precision: 1 }), '10:00:00.5'],
  [z.iso.duration(), 'P1DT2H'],
  [z.ipv4(), '10.0.0.255'],
  [z.ipv6(), '2001:db8::1', '::ffff:10.0.0.1'],
  [z.cidrv4(), '10.0.0.0/24'],
  [z.cidrv6(), '2001:db8::/32', '::/128', '::/0'],
  [z.mac(), '00:1a:2b:3c:4d:5e'],
  [z.e164(), '+14155550100'],
  [z.base64(), 'YQ==', 'YWI=', 'a+/b', ''],
  [z.base64url(), 'YQ', 'a-_b0', ''],
  [z.jwt(), jwt({ alg: 'none' }), jwt({ typ: 'JWT', alg: 'HS256' }), jwt({ typ: null, alg: 'a' }), jwt(null), jwt('s')],
  [z.jwt({ alg: 'HS256' }), jwt({ alg: 'HS256' }), jwt({ alg: 'RS256' })],
  [z.creditCard(), '4242 4242 4242 4242', '378282246310005', '000000000000', '0000000000000000000'],
  [z.iban(), 'GB82WEST12345698765432', 'NO9386011117947'],
  [z.hostname(), 'a.example.com'],
  [z.hex(), 'c0ffee'],
  [z.hash('md5'), createHash('md5').digest('hex')],
  [z.stringFormat('ticket', /^T-\d+$/), 'T-12'],
  [z.string().includes('b', { position: 2 }), 'aab', 'ab'],
  [z.templateLiteral(['v', z.int(), z.enum(['.a', '`'])]), 'v1.a', 'v22`'],
  [mini.string().check(mini.minLength(2), mini.email(), mini.describe('an address')), 'a@example.com'],
];

function accepts(schema, value) {
  try {
    assert.equal(transit(value, schema), value);
    return true;
  } catch (error) {
    if (error.code !== 'ERR_SLUICE_VALUE') throw error;
    return false;
  }
}

test('each string format takes what zod would return unchanged, and nothing else', () => {
  const edit = fc.tuple(
    fc.nat(),
    fc.nat(2),
    fc.string({ unit: fc.constantFrom(...'019aFZ =/+-_.:@\n'), maxLength: 2 }),
  );
  for (const [schema, ...samples] of FORMATS) {
    assert.ok(accepts(schema, samples[0]), samples[0]);
    assert.ok(!accepts(schema, '\0?'), samples[0]);
    const property = fc.property(fc.constantFrom(...samples), fc.array(edit, { maxLength: 2 }), (sample, edits) => {
      const characters = [...sample];
      for (const [at, cut, put] of edits) characters.splice(at % (characters.length + 1), cut, put);
      const text = characters.join('');
      assert.equal(accepts(schema, text), schema.safeParse(text).data === text, JSON.stringify(text));
    });
    fc.assert(property, seeded(20));
  }
});

test('bounds that JSON cannot hold are kept', () => {
  const schemas = [
    z.string().max(Infinity),
    z.string().min(Infinity),
    z.string().min(-Infinity),
    z.string().max(Number.NaN),
  ];
  assert.deepEqual(
    schemas.map((schema) => accepts(schema, 'ab')),
    [true, false, true, false],
  );
  assert.ok(accepts(z.number().lt(Infinity), 1) && !accepts(z.number().gt(Number.NaN), 1));
});

test('a value that does not fit is refused with its path and what was asked for', () => {
  const shape = z.discriminatedUnion('kind', [
    z.object({ kind: z.literal('dot') }),
    z.object({ kind: z.literal('box'), side: z.number() }),
  ]);
  const cases = [
    [z.object({ a: z.array(z.int().min(1)) }), { a: [1, 0] }, 'value.a[1]', 'a number at or above 1, but it is 0.'],
    [z.object({ name: z.string() }), {}, 'value.name', 'a string, but it is missing.'],
    [z.strictObject({}), { 'x y': 1 }, 'value["x y"]', 'no such key'],
    [z.number(), 'one', 'value', 'a number, but it is "one".'],
    [z.number(), Number.NaN, 'value', 'a finite number'],
    [z.tuple([z.string(), z.int().optional()]), [], 'value', 'length 1 to 2, but it is an array of length 0.'],
    [z.map(z.string(), z.set(z.boolean())), new Map([['k', new Set([0])]]), 'value.get("k").values()[0]', 'a boolean'],
    [z.record(z.string().min(2), z.any()), { k: 1 }, 'value.k', 'a key that is a string of length at least 2'],
    [z.record(z.string(), z.any()), { [Symbol('s')]: 1 }, 'value', 'a key that is a string'],
    [z.record(z.string(), z.any()), new Date(), 'value', 'a plain object'],
    [z.enum([...'abcdefghijkl']), 'z', 'value', '"h" or one of 4 others'],
    [z.date().max(new Date(0)), new Date(1), 'value', 'a date at or below 1970-01-01T00:00:00.000Z'],
    [z.date(), new Proxy(new Date(), {}), 'value', 'a date'],
    [shape, { kind: 'line' }, 'value.kind', '"dot" or "box", but it is "line".'],
    [shape, { kind: 'box' }, 'value.side', 'a number'],
    [z.union(shape.options), { kind: 'box', side: '' }, 'value.side', 'No other option of the union fits either.'],
    [z.union([z.email(), z.literal(''), z.null()]), 'x', 'value', 'a string in the format "email", "" or null'],
    [z.xor([z.string(), z.email()]), 'a@example.com', 'value', 'only one option'],
    [z.object({ free: z.unknown() }), { free: [() => {}] }, 'value.free[0]', 'a function'],
    [z.union([z.object({ a: z.any() }), z.object({})]), { a: Symbol() }, 'value.a', 'a symbol'],
    [z.set(z.any()).and(z.set(z.any())), new Set(), 'value', 'sides of an intersection'],
  ];
  for (const [schema, value, path, words] of cases) {
    const message = refused(value, `${path}:`, { schema });
    assert.ok(message.includes(words), message);
  }
});

test('nothing is filled in or converted', () => {
  for (const field of [
    z.int().default(1),
    z.int().prefault(1),
    z
      .int()
      .optional()
      .default(() => 1),
    z.coerce.number(),
  ]) {
    const schema = z.object({ n: field });
    assert.deepEqual(transit({ n: 5 }, schema), { n: 5 });
    for (const value of [{}, { n: undefined }, { n: '5' }]) refused(value, 'value.n:', { schema });
    assert.deepEqual(transit({}, schema.partial()), {});
  }
  refused({ '1.0': 0 }, 'value["1.0"]:', { schema: z.record(z.number(), z.any()) });
  refused([], 'value:', { schema: z.tuple([z.undefined()], z.int()) });
  assert.equal(Object.isFrozen(transit([], z.array(z.int()).readonly())), false);
});

test.run();
