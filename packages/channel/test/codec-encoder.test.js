// Several values in one Encoder, as in a pipeline's batch.
import assert from 'node:assert/strict';
import { Decoder, Encoder, packEncoded, valueCodec } from '@sluice/channel/internal';
import { suite } from '../../../test/harness.js';
import { count } from './codec-transit.js';

const test = suite('several values in one encoder');

test('values in one encoder are read in order, past one that was taken back and one that was appended', () => {
  const shared = ['a shared array'];
  const row = (id) => ({ id, name: `name number ${id}`, shared });
  const [encoder, other] = [Encoder.take(), Encoder.take()];
  const start = encoder.mark();
  assert.throws(() => valueCodec.write(encoder, [row(-1), () => {}]), { code: 'ERR_SLUICE_VALUE' });
  encoder.rewind(start);
  valueCodec.write(encoder, row(0));
  const first = encoder.length;
  valueCodec.write(encoder, row(1));
  assert.ok(encoder.length - first < first, 'the keys were spelled again');
  valueCodec.write(other, row(2));
  encoder.u8.set(other.u8.subarray(0, other.length), encoder.claim(other.length));
  valueCodec.write(encoder, row(3));
  const decoder = new Decoder();
  decoder.reset(encoder.views, 0, []);
  const rows = count(4, () => valueCodec.read(decoder));
  assert.deepEqual([rows, decoder.at], [count(4, row), encoder.length]);
  assert.notEqual(rows[0].shared, rows[1].shared);
  encoder.release();
  other.release();
});

test('the items of a batch share blocks of text, and any may be taken back', () => {
  const item = (id) =>
    [`a line of text, number ${id}`, id, { id, [`${'long key '.repeat(9)}${id}`]: `value of ${id}` }][id % 3];
  const encoder = Encoder.take();
  encoder.isBatch = true;
  for (let id = 0; id < 300; id++) {
    const mark = encoder.mark();
    valueCodec.write(encoder, count(id % 50, item));
    assert.throws(() => valueCodec.write(encoder, [item(id), () => {}]), { code: 'ERR_SLUICE_VALUE' });
    encoder.rewind(mark);
    valueCodec.write(encoder, item(id));
  }
  packEncoded(encoder).drop();
  const decoder = new Decoder();
  decoder.reset(encoder.views, 0, []);
  assert.deepEqual(
    count(300, () => valueCodec.read(decoder)),
    count(300, item),
  );
  encoder.release();
});

test.run();
