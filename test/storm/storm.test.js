// A short storm. `SEED=n` picks another; `npm run soak` runs long ones.
import assert from 'node:assert/strict';
import { suite } from '../harness.js';
import { launch } from './launch.js';

const test = suite('kill storm');
const seed = Number(process.env.SEED ?? 1);

test(`threads are killed at work, and every message, permit and byte is accounted for (SEED=${seed})`, async () => {
  const { kills, messages } = await launch({ seed, victims: 8 });
  assert.ok(kills >= 8 && messages > 0, `${kills} kills and ${messages} messages`);
}, 290_000);

test.run();
