const assert = require('node:assert/strict');
const { bounded } = require('@sluice/channel');
const { from } = require('@sluice/pipeline');
const { spawn } = require('@sluice/pool');
const { trySelect } = require('@sluice/select');

async function main() {
  assert.equal((await import('@sluice/channel')).bounded, bounded);
  const [tx, rx] = bounded(3);
  await spawn((tx) => tx.sendManySync([1, 2, 3]).ok, tx).join();
  assert.equal(trySelect([rx]).result.val, 1);
  const doubled = from(rx).map((n) => 2 * n);
  assert.deepEqual((await doubled.collect()).unwrap(), [4, 6]);
  console.log('required works');
}
main();
