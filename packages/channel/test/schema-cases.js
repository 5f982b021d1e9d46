// Generates schemas, each with values that mostly fit it and go wrong now and then at any depth.
import fc from 'fast-check';
import { z } from 'zod';

const KEYS = ['a', 'b', 'c', '1', '__proto__', 'toString', '"`\\'];
const PRIMITIVES = [undefined, null, true, false, 0, -0, 1, 1.5, Number.NaN, Infinity, 0n, 7n, '', 'a', 'b', '1', "'`"];
const junk = fc.constantFrom(
  ...PRIMITIVES,
  [],
  [1],
  {},
  { a: 1 },
  new Date(0),
  new Date(Number.NaN),
  new Map(),
  new Set([1]),
);
const text = fc.string({ unit: fc.constantFrom(...'abAB1 é😀\ud83d'), maxLength: 5 });
const small = fc.integer({ min: -3, max: 6 });
const number = fc.oneof(
  small,
  small.map((n) => n / 10),
  fc.constantFrom(-0, 2 ** 31, -(2 ** 31), 2 ** 32, 2 ** 53, 1e39),
);
const bigint = fc.oneof(small.map(BigInt), fc.constantFrom(2n ** 63n, -(2n ** 63n), 2n ** 64n, -(2n ** 63n) - 1n));

/** `source` is the code of the schema, which a failing test prints. */
function spec(source, schema, fitting) {
  const values = fc.oneof({ arbitrary: fitting, weight: 12 }, junk);
  return { schema, values, source, [fc.toStringMethod]: () => source };
}

/** `base`, with up to two calls of `methods`, each given one of its arguments. */
function chained(base, methods) {
  const call = fc.oneof(...Object.entries(methods).map(([name, argument]) => fc.tuple(fc.constant(name), argument)));
  return fc.tuple(base, fc.array(call, { maxLength: 2 })).map(([{ source, schema, values }, calls]) => {
    const shown = calls.map(([name, argument]) => `.${name}(${fc.stringify(argument)})`);
    return spec(
      source + shown.join(''),
      calls.reduce((own, [name, argument]) => own[name](argument), schema),
      values,
    );
  });
}

const plain = (names, values) => fc.constantFrom(...names.map((name) => spec(`${name}()`, z[name](), values)));
const none = fc.constant(undefined);
const size = fc.nat(3);
const bounds = (argument) => ({ gt: argument, gte: argument, lt: argument, lte: argument, multipleOf: argument });
const date = small.map((time) => new Date(time));

const stringSpec = chained(plain(['string'], text), {
  ...{ min: size, max: size, length: size, lowercase: none, uppercase: none },
  ...{ startsWith: text, endsWith: text, includes: text, regex: fc.constantFrom(/a/g, /^b/i, /^.$/u, /1/y) },
});
const enumSpec = fc
  .uniqueArray(fc.constantFrom(...KEYS), { minLength: 1, maxLength: 3 })
  .map((names) => spec(`enum(${names})`, z.enum(names), fc.constantFrom(...names)));
const literalSpec = fc
  .subarray(PRIMITIVES, { minLength: 1 })
  .map((list) => spec(`literal(${fc.stringify(list)})`, z.literal(list), fc.constantFrom(...list)));
const leaf = fc.oneof(
  stringSpec,
  chained(plain(['number', 'int', 'int32', 'uint32', 'float32', 'float64'], number), bounds(number)),
  chained(plain(['bigint', 'int64', 'uint64'], bigint), bounds(bigint)),
  chained(plain(['date'], date), { min: date, max: date }),
  plain(['boolean'], fc.boolean()),
  plain(['any', 'unknown', 'never', 'null', 'undefined', 'void', 'nan'], junk),
  enumSpec,
  literalSpec,
);

const sources = (specs) => specs.map(({ source }) => source).join(', ');
const schemas = (specs) => specs.map(({ schema }) => schema);
const anyValueOf = (specs) => fc.oneof(...specs.map(({ values }) => values));
const few = (values) => fc.array(values, { maxLength: 3 });

function objectSpec(kind, fields, rest) {
  const shape = Object.fromEntries(fields.map(([key, { schema }]) => [key, schema]));
  const entries = fields.map(([key, { values }]) => fc.option(fc.tuple(fc.constant(key), values), { freq: 8 }));
  const extra = fc.option(fc.tuple(fc.constantFrom('x', ...KEYS), rest.values), { freq: 2 });
  const values = fc.tuple(extra, ...entries).map((list) => Object.fromEntries(list.filter(Boolean)));
  const source = `${kind}({ ${fields.map(([key, field]) => `${key}: ${field.source}`).join(', ')} }, ${rest.source})`;
  return spec(source, kind === 'catchall' ? z.object(shape).catchall(rest.schema) : z[kind](shape), values);
}

function tupleSpec(items, wantedRest) {
  // With a rest, zod pads a short array with undefined where that fits. A channel fills in nothing.
  const rest = items.some(({ schema }) => schema.safeParse(undefined).success && !schema._zod.optin)
    ? null
    : wantedRest;
  const tail = rest ? few(rest.values) : fc.constant([]);
  const values = fc
    .tuple(fc.tuple(...items.map((item) => item.values)), tail, fc.constantFrom(0, 0, 0, 1, 2))
    .map(([head, others, cut]) => [...head, ...others].slice(0, cut ? -cut : undefined));
  const schema = rest ? z.tuple(schemas(items), rest.schema) : z.tuple(schemas(items));
  return spec(`tuple([${sources(items)}], ${rest?.source})`, schema, values);
}

function recordSpec(kind, key, value) {
  const entries = fc.array(fc.tuple(key.values.map(String), value.values), { maxLength: 4 });
  return spec(`${kind}(${sources([key, value])})`, z[kind](key.schema, value.schema), entries.map(Object.fromEntries));
}

function taggedSpec(options) {
  const tagged = options.map(({ schema }, i) =>
    schema.extend({ kind: i === 2 ? z.literal(2).optional() : z.literal(i) }),
  );
  const values = fc.oneof(...options.map(({ values }, i) => fc.tuple(values, fc.constantFrom(i, i, i, 9, undefined))));
  const source = `discriminatedUnion(${sources(options)})`;
  return spec(
    source,
    z.discriminatedUnion('kind', tagged),
    values.map(([value, kind]) => ({ ...value, kind })),
  );
}

function treeSpec({ source, schema, values }) {
  const tree = z.lazy(() => z.object({ item: schema, children: z.array(tree).optional() }));
  const node = (children) => fc.record({ item: values, children }, { requiredKeys: ['item'], noNullPrototype: true });
  return spec(`tree(${source})`, tree, node(few(node(few(node(none))))));
}

export const { anySpec } = fc.letrec((tie) => {
  const inner = tie('anySpec');
  const several = (of) => fc.array(of, { minLength: 1, maxLength: 3 });
  const fields = fc.uniqueArray(fc.tuple(fc.constantFrom(...KEYS), inner), { maxLength: 3, selector: ([key]) => key });
  const kinds = fc.constantFrom('object', 'object', 'strictObject', 'looseObject', 'catchall');
  const object = fc.tuple(kinds, fields, leaf).map((parts) => objectSpec(...parts));
  const sized = (base) => chained(base, { min: size, max: size });
  const numericKey = chained(plain(['number', 'int'], small), { gt: small });
  return {
    anySpec: fc.oneof(
      { maxDepth: 3, depthSize: 'xlarge', withCrossShrink: true },
      { arbitrary: leaf, weight: 6 },
      { arbitrary: object, weight: 3 },
      {
        arbitrary: fc
          .tuple(inner, fc.constantFrom('optional', 'optional', 'nullable', 'nullish', 'exactOptional', 'nonoptional'))
          .map(([{ source, schema, values }, name]) => spec(`${source}.${name}()`, schema[name](), values)),
        weight: 3,
      },
      sized(inner.map(({ source, schema, values }) => spec(`array(${source})`, z.array(schema), few(values)))),
      sized(
        inner.map(({ source, schema, values }) =>
          spec(
            `set(${source})`,
            z.set(schema),
            few(values).map((list) => new Set(list)),
          ),
        ),
      ),
      sized(
        fc.tuple(leaf, inner).map((pair) => {
          const entries = few(fc.tuple(pair[0].values, pair[1].values));
          return spec(
            `map(${sources(pair)})`,
            z.map(...schemas(pair)),
            entries.map((list) => new Map(list)),
          );
        }),
      ),
      fc.tuple(few(inner), fc.option(leaf, { freq: 2 })).map((parts) => tupleSpec(...parts)),
      fc
        .tuple(
          fc.constantFrom('record', 'partialRecord', 'looseRecord'),
          fc.oneof(stringSpec, enumSpec, numericKey),
          inner,
        )
        .map((parts) => recordSpec(...parts)),
      fc
        .tuple(fc.constantFrom('union', 'union', 'xor'), several(inner))
        .map(([kind, options]) =>
          spec(`${kind}([${sources(options)}])`, z[kind](schemas(options)), anyValueOf(options)),
        ),
      several(object).map(taggedSpec),
      fc.tuple(fc.constantFrom('and', 'pipe'), object, object).map(([name, left, right]) => {
        const values = fc.tuple(left.values, right.values).map(([first, second]) => ({ ...first, ...second }));
        return spec(`${left.source}.${name}(${right.source})`, left.schema[name](right.schema), values);
      }),
      inner.map(treeSpec),
    ),
  };
});
