import assert from 'node:assert/strict';
import { suite } from '../../../test/harness.js';
import { transit } from './codec-transit.js';

const test = suite('the largest messages');
const MAX_BYTES = 2 ** 28;
const LIMIT = { code: 'ERR_SLUICE_LIMIT' };
const MINUTES = 5 * 60_000;

test(
  'bytes that encode to exactly 256 MiB arrive, alone and inside a value',
  () => {
    const bytes = new Uint8Array(MAX_BYTES - 8).fill(7, -1);
    for (const arrived of [transit(bytes), transit([bytes.subarray(8)])[0]]) {
      assert.deepEqual([arrived.at(-2), arrived.at(-1)], [0, 7]);
    }
    assert.throws(() => transit([bytes.subarray(7)]), LIMIT);
  },
  MINUTES,
);

test(
  'a string counts one byte for a character, or two if it is not ASCII',
  () => {
    for (const [character, most] of [
      ['a', MAX_BYTES - 16],
      ['€', MAX_BYTES / 2 - 8],
    ]) {
      const text = character.repeat(most);
      assert.ok(transit(text) === text);
      assert.throws(() => transit(text + character.repeat(16)), LIMIT);
    }
  },
  MINUTES,
);

test.run();
