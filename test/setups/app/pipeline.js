import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { lines, range } from '@sluice/pipeline';

const squares = range(100_000).map((n) => n * n);
assert.equal((await squares.with({ threads: 2 }).sum()).unwrap(), 333_328_333_350_000);

const words = Array.from({ length: 50_000 }, (_, i) => `wörd ${i}`);
writeFileSync('words.txt', words.join('\n'));
const shouted = await lines('words.txt')
  .filter((line) => line.endsWith('7'))
  .map((line) => line.toUpperCase(), { threads: 1 })
  .collect();
assert.deepEqual(
  shouted.unwrap(),
  words.filter((word) => word.endsWith('7')).map((word) => word.toUpperCase()),
);
console.log('pipeline works');
