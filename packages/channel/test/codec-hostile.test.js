import assert from 'node:assert/strict';
import { createSecretKey } from 'node:crypto';
import { runInNewContext } from 'node:vm';
import { bounded, Err, inspect, unbounded } from '@sluice/channel';
import { pack } from '@sluice/channel/internal';
import { z } from 'zod';
import { suite } from '../../../test/harness.js';
import { refused, transit } from './codec-transit.js';

const test = suite('values that cannot be sent, or that fight back');
const withGetter = (get, rest = {}) =>
  Object.assign(Object.defineProperty({}, 'trap', { get, enumerable: true }), rest);
const detach = (buffer) => structuredClone(buffer, { transfer: [buffer] });

/** Runs `body` on a channel without a schema, and on one with. */
function onBothCodecs(body) {
  for (const schema of [undefined, z.looseObject({ trap: z.any() })]) {
    const [tx, rx] = unbounded({ schema });
    body(tx, rx);
    assert.equal(rx.length, 0);
    tx.drop();
    rx.drop();
  }
}

test('what would not arrive as its type says is refused, by name', () => {
  class Point {}
  const shared = new SharedArrayBuffer(8);
  const cases = [
    [() => {}, /a function/],
    [Symbol('s'), /a symbol/],
    [Object(Symbol('s')), /instance of Symbol/],
    [new Point(), /instance of Point/],
    [new (class Registry extends Map {})(), /instance of Registry/],
    [new (class List extends Array {})(), /instance of List/],
    [new (class Bytes extends Uint8Array {})(), /instance of Bytes/],
    [runInNewContext('new (class Map {})()'), /instance of Map/],
    [Object.create({ inherited: 1 }), /prototype of its own/],
    [Promise.resolve(), /Promise. Await it/],
    [new WeakMap(), /instance of WeakMap/],
    [new (class Link extends URL {})('file:///'), /instance of Link/],
    [Object.create(Object.create({ inherited: 1 })), /prototype of its own/],
    [Object.create(URL.prototype), /only poses/],
    [new Blob([]), /instance of Blob/],
    [shared, /is a SharedArrayBuffer/],
    [new Int32Array(shared), /view on a SharedArrayBuffer/],
    [new DataView(shared), /view on a SharedArrayBuffer/],
    [Buffer.from(shared), /view on a SharedArrayBuffer/],
  ];
  for (const [value, reason] of cases) assert.match(refused({ value }, 'value.value:'), reason);
});

test('a refusal gives the path to the part at fault', () => {
  const bad = () => {};
  refused(bad, 'value:');
  refused({ a: [0, { 'b c': { 5: bad } }] }, 'value.a[1]["b c"][5]:');
  refused(Object.assign([], { note: bad }), 'value.note:');
  refused(new Err(new Set([1, bad])), 'value.val.values()[1]:');
  refused(
    new Map([['k', new Map([[3, new Map([[{}, new Map([[bad, 1]])]])]])]]),
    'value.get("k").get(3).values()[0].keys()[0]:',
  );
  refused({ ['k'.repeat(99)]: bad }, `value["${'k'.repeat(60)}…"]:`);
});

test('after a refusal the channel, the heap and the handles in the value are as they were', () => {
  const [inner, peer] = bounded(1);
  onBothCodecs((tx, rx) => {
    const { usedBytes } = inspect().heap;
    assert.throws(() => tx.trySend({ trap: [inner, 'x'.repeat(9000), Symbol()] }), { code: 'ERR_SLUICE_VALUE' });
    assert.equal(inspect().heap.usedBytes, usedBytes);
    inner.trySend(1).unwrap();
    assert.equal(peer.tryRecv().unwrap(), 1);
    tx.trySend({ trap: 1 });
    assert.deepEqual(rx.tryRecv().unwrap(), { trap: 1 });
  });
  transit(inner).drop();
  refused({ reply: inner }, 'value.reply:', { code: 'ERR_SLUICE_MOVED' });
  peer.drop();
  refused([peer], 'value[0]:', { code: 'ERR_SLUICE_DROPPED' });
});

test('what a getter throws reaches the caller as it is', () => {
  onBothCodecs((tx) => {
    for (const thrown of [new RangeError('mine'), 'a string', undefined]) {
      const value = withGetter(() => {
        throw thrown;
      });
      for (const message of [value, { trap: [value] }]) {
        assert.throws(
          () => tx.trySend(message),
          (caught) => caught === thrown,
        );
      }
    }
  });
});

test('an error arrives even if its inherited name cannot be read', () => {
  class Nameless extends RangeError {}
  const error = new Nameless('kept');
  const { stack } = error;
  Object.defineProperty(Nameless.prototype, 'name', { get: () => assert.fail('unreadable') });
  const arrived = transit(error);
  assert.deepEqual([arrived.name, arrived.message, arrived.stack], ['RangeError', 'kept', stack]);
});

test('a getter may send and receive on the same channel, and runs once', () => {
  onBothCodecs((tx, rx) => {
    const shared = { big: 'x'.repeat(9000) };
    const message = (level) =>
      withGetter(
        () => {
          if (level > 0) tx.trySend(message(level - 1));
          if (level === 1) assert.equal(rx.tryRecv().unwrap().trap[0], 0);
          return [level, shared];
        },
        { shared },
      );
    tx.trySend(message(6));
    const arrived = [...rx.tryIter()];
    assert.deepEqual(
      arrived,
      [1, 2, 3, 4, 5, 6].map((level) => ({ trap: [level, shared], shared })),
    );
    assert.ok(arrived.every((own) => own.trap[1] === own.shared));
  });
});

test('a getter that gives up a handle met earlier fails the send, and the other handles stay', () => {
  onBothCodecs((tx) => {
    const [first, peer] = bounded(2);
    const [lost, last] = [first.clone(), first.clone()];
    const value = { trap: [first, lost, last, withGetter(() => lost.drop())] };
    assert.throws(() => tx.trySend(value), { code: 'ERR_SLUICE_DROPPED' });
    for (const kept of [first, last]) {
      kept.trySend(1).unwrap();
      kept.drop();
    }
    assert.deepEqual([...peer], [1, 1]);
    peer.drop();
  });
});

test('a getter may drop the sender or close the channel that it is being sent on', () => {
  onBothCodecs((tx) => {
    const [inner, peer] = bounded(1);
    const doomed = tx.clone();
    assert.throws(() => doomed.trySend(withGetter(() => doomed.drop(), { inner })), { code: 'ERR_SLUICE_DROPPED' });
    assert.equal(tx.trySend(withGetter(() => tx.close(), { inner })).val.kind, 'closed');
    inner.trySend(1).unwrap();
    inner.drop();
    peer.drop();
  });
});

test('a getter that changes what is being sent gets what structuredClone gives it', () => {
  const changes = [
    () => {
      const object = withGetter(() => delete object.later && Object.assign(object, { added: 1 }).kept, {
        later: 1,
        kept: 2,
      });
      return object;
    },
    () => {
      const map = new Map([
        [1, withGetter(() => map.set(3, 4).delete(2))],
        [2, 2],
      ]);
      return map;
    },
    () => {
      const set = new Set([withGetter(() => set.add({}).size), 2]);
      return set;
    },
    () => {
      const array = [withGetter(() => array.push(0)), 2];
      return array;
    },
    () => {
      const array = Object.assign([withGetter(() => delete array[1]), 2], { extra: 1 });
      return array;
    },
    () => {
      const bytes = new Uint8Array(70_000);
      return [bytes, withGetter(() => bytes.fill(9).length)];
    },
  ];
  for (const make of changes) assert.deepEqual(transit(make()), structuredClone(make()));
});

test('bytes are copied when they are met: a later getter may detach or shrink them', () => {
  const fixed = new Uint8Array(70_000).fill(1);
  const elastic = new Uint8Array(new ArrayBuffer(8, { maxByteLength: 16 })).fill(2);
  const expected = [fixed.slice(), elastic.slice()];
  const arrived = transit([fixed, elastic, withGetter(() => detach(fixed.buffer) && elastic.buffer.resize(0))]);
  assert.deepEqual(arrived.slice(0, 2), expected);
  assert.equal(arrived[1].buffer.resizable, false);
});

test('that holds for the bytes of a whole message too, whose getter a later option of a schema runs', () => {
  const bytes = new Uint8Array(70_000).fill(1);
  assert.deepEqual(transit(bytes, z.instanceof(Uint8Array)), bytes);
  const expected = bytes.slice();
  Object.defineProperty(bytes, 'trap', { get: () => detach(bytes.buffer) });
  assert.deepEqual(transit(bytes, z.xor([z.instanceof(Uint8Array), z.object({ trap: z.null() })])), expected);
  assert.equal(bytes.length, 0);
});

test('detached buffers, and views that have lost their memory, are refused', () => {
  const buffer = new ArrayBuffer(8);
  const elastic = new ArrayBuffer(8, { maxByteLength: 16 });
  const lost = [
    buffer,
    new Uint8Array(buffer),
    new DataView(buffer),
    new Int16Array(elastic, 4, 2),
    new DataView(elastic, 4, 2),
  ];
  detach(buffer);
  elastic.resize(2);
  for (const value of lost) assert.match(refused([value], 'value[0]:'), /memory is gone/);
  const late = new Uint8Array(8);
  refused([withGetter(() => detach(late.buffer).byteLength), late], 'value[1]:');
});

test('fields that lie about a view or a pattern change nothing', () => {
  const lies = {
    length: { value: 99 },
    byteLength: { value: 99 },
    byteOffset: { value: 1 },
    source: { value: 'b' },
    flags: { value: 'g' },
  };
  const honest = () => [Uint8Array.of(1, 2), Int32Array.of(3), /a/i];
  assert.deepEqual(transit(honest().map((value) => Object.defineProperties(value, lies))), honest());
});

test('a Proxy of plain data is sent as it presents itself, and one of a built-in is refused', () => {
  const doubling = {
    get: (target, key) => (typeof target[key] === 'number' && key !== 'length' ? target[key] * 2 : target[key]),
  };
  assert.deepEqual(transit([new Proxy({ a: 1 }, doubling), new Proxy([1, 2], doubling)]), [{ a: 2 }, [2, 4]]);
  for (const real of [new Map(), new Set(), new Date(), /a/, new ArrayBuffer(1), new Uint8Array(1), Object(1)]) {
    assert.match(refused(new Proxy(real, {}), 'value:'), /only poses/);
    assert.match(refused(Object.create(Object.getPrototypeOf(real)), 'value:'), /only poses/);
  }
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  assert.throws(() => transit([proxy]), /revoked/);
  const endless = new Proxy({}, { getPrototypeOf: () => endless });
  assert.throws(() => transit(endless));
});

test('keys that are __proto__, quotes or code stay keys', () => {
  const keys = ['__proto__', '"', "'", '`', '\\', '\n\u2028', '*/', '": globalThis.escaped = 1, "', '\ud800'];
  const row = Object.fromEntries(keys.map((key) => [key, { polluted: true }]));
  // Enough rows for code to be made for their shape.
  for (const arrived of transit(Array.from({ length: 250 }, () => ({ ...row })))) {
    assert.deepEqual(Object.keys(arrived), keys);
    assert.equal(arrived.polluted, undefined);
  }
  assert.equal(globalThis.escaped, undefined);
});

test('with a port beside the message, shared memory, host objects and transfers go by that port', () => {
  const shared = new SharedArrayBuffer(8);
  const moved = new Uint8Array(4);
  const { port1 } = new MessageChannel();
  const byPort = [shared, new Int32Array(shared), new Blob(['x']), createSecretKey('k'), moved, moved.buffer, port1];
  const foreign = [];
  const { value } = pack([...byPort, Uint8Array.of(7)], {
    attachments: foreign,
    transfers: [moved.buffer, port1],
  }).open(foreign);
  assert.ok(byPort.every((item, i) => foreign[i] === item && value[i] === item));
  assert.deepEqual([foreign.length, value.at(-1)], [byPort.length, Uint8Array.of(7)]);
  for (const stranger of [new (class Point {})(), new (class Registry extends Map {})(), port1]) {
    assert.throws(() => pack([stranger], { attachments: [] }), /value\[0\].*list it in transfer\(\)/);
  }
  port1.close();
});

test('a Buffer that goes by port arrives as a Buffer on the same memory, and other bytes do not', () => {
  const shared = Buffer.from(new SharedArrayBuffer(8), 2, 4).fill('abcd');
  const moved = Buffer.alloc(2, 'hi');
  const attachments = [];
  const message = { shared, again: shared, nested: new Map([[1, moved]]), plain: new Uint8Array(shared.buffer) };
  const packed = pack(message, { attachments, transfers: [moved.buffer] });
  const { value } = packed.open(structuredClone(attachments, { transfer: [moved.buffer] }));
  shared.write('A');
  assert.deepEqual([value.shared.toString(), value.nested.get(1).toString()], ['Abcd', 'hi']);
  assert.equal(value.again, value.shared);
  assert.equal(Buffer.isBuffer(value.plain), false);
});

test("another realm's shared memory goes by port too", () => {
  const far = runInNewContext('[new SharedArrayBuffer(8), new Int32Array(new SharedArrayBuffer(8))]');
  const attachments = [];
  pack(far, { attachments }).drop();
  assert.ok(attachments.length === 2 && attachments.every((item, i) => item === far[i]));
});

test.run();
