import fc from 'fast-check';
import { suite } from '../../../test/harness.js';
import { assertSameGraph, seeded, transit } from './codec-transit.js';

const test = suite('the codec against structuredClone');

const codeUnit = fc.oneof(fc.nat(127), fc.nat(255), fc.nat(0xffff), fc.integer({ min: 0xd800, max: 0xdfff }));
const text = fc.oneof(
  fc.string({ maxLength: 80, size: 'max' }),
  fc.string({ maxLength: 14, size: 'max' }),
  fc.array(codeUnit, { maxLength: 50, size: 'max' }).map((units) => String.fromCharCode(...units)),
);
const key = fc.oneof(fc.constantFrom('a', 'b', '__proto__', 'constructor', 'toString', '0', '7', '-1', ''), text);
const view = fc
  .tuple(
    fc.constantFrom(
      Uint8Array,
      Int8Array,
      Uint8ClampedArray,
      Int16Array,
      Uint16Array,
      Int32Array,
      Uint32Array,
      Float32Array,
      Float64Array,
      BigInt64Array,
      BigUint64Array,
      DataView,
    ),
    fc.uint8Array({ minLength: 64, maxLength: 64 }),
    fc.nat(3),
    fc.nat(5),
  )
  .map(([Type, bytes, skip, length]) => new Type(bytes.buffer, skip * 8, length));
const boxable = fc.oneof(
  fc.integer(),
  fc.double(),
  text,
  fc.boolean(),
  fc.bigInt(),
  fc.bigInt({ min: -(2n ** 64n), max: 2n ** 64n }),
);
const leaf = fc.oneof(
  { arbitrary: boxable, weight: 6 },
  fc.constantFrom(null, undefined, -0, 2 ** 31, -(2 ** 31), 2n ** 63n, -(2n ** 63n)),
  boxable.map(Object),
  fc.date(),
  fc
    .tuple(fc.constantFrom('', 'a/b', '\n', '[é\ud800]+'), fc.subarray([...'dgimsuy']))
    .map(([source, flags]) => new RegExp(source, flags.join(''))),
  view,
  fc.uint8Array().map((bytes) => bytes.buffer),
  fc.nat(40).map((size) => new ArrayBuffer(size, { maxByteLength: 64 })),
);

const put = (target, name, value) =>
  Object.defineProperty(target, name, { value, enumerable: true, configurable: true, writable: true });
/** How to make each container, and how to put an item into it. */
const CONTAINERS = [
  [() => ({}), put],
  [() => Object.create(null), put],
  [() => [], (array, _, item) => array.push(item)],
  [() => new Array(3), (array, name, item) => name !== 'length' && put(array, name, item)],
  [() => new Map(), (map, name, item) => map.set(name.length % 2 ? name : item, item)],
  [() => new Set(), (set, _, item) => set.add(item)],
];

/** Containers and leaves, then edges between any of them: this makes cycles and shared references of every form. */
const graph = fc
  .tuple(
    fc.array(fc.constantFrom(...CONTAINERS), { minLength: 1, maxLength: 40 }),
    fc.array(leaf, { maxLength: 20 }),
    fc.array(fc.tuple(fc.nat(), key, fc.nat()), { maxLength: 50, size: 'max' }),
  )
  .map(([kinds, leaves, edges]) => {
    const nodes = [...kinds.map(([make]) => make()), ...leaves];
    for (const [from, name, to] of edges) {
      kinds[from % kinds.length][1](nodes[from % kinds.length], name, nodes[to % nodes.length]);
    }
    return nodes;
  });

const holds = (value) => assertSameGraph(transit(value), structuredClone(value));

test('a single value arrives as its clone', () => fc.assert(fc.property(leaf, holds), seeded(400)));

test('a graph arrives as its clone, with its cycles and shared objects', () => {
  fc.assert(fc.property(graph, holds), seeded(120));
});

test('objects of one shape arrive alike before and after code is made for that shape', () => {
  const property = fc.property(fc.uniqueArray(key), fc.array(boxable, { minLength: 1 }), (keys, values) => {
    const row = (i) => Object.fromEntries(keys.map((name, j) => [name, values[(i + j) % values.length]]));
    holds(Array.from({ length: 210 }, (_, i) => row(i)));
  });
  fc.assert(property, seeded(6));
});

test.run();
