// Imports and requires the packages, `import` or `require` first as the argument says, and mixes what they make.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const NAMES = ['@sluice/channel', '@sluice/select', '@sluice/pool', '@sluice/pipeline'];

// One package comes first by itself, so that the others find it loaded in the other way.
await (process.argv[2] === 'require' ? require('@sluice/pool') : import('@sluice/pool'));
const imported = Object.assign({}, ...(await Promise.all(NAMES.map((name) => import(name)))));
const required = Object.assign({}, ...NAMES.map((name) => require(name)));
assert.deepEqual(required, imported);

for (const [one, other] of [
  [imported, required],
  [required, imported],
]) {
  const [tx, rx] = one.bounded(2);
  assert.equal(other.trySelect([one.sendTo(tx, 1)]).arm, 0);
  const pool = new other.Pool({ threads: 1 });
  const work = one.tasks(new URL('./work.cjs', import.meta.url));
  assert.deepEqual(await pool.run(work.finish, tx), one.Ok(new Uint8Array([7])));
  const failed = await other
    .from(rx)
    .map(() => JSON.parse('{'))
    .collect();
  assert.ok(
    failed instanceof one.Err && failed.val instanceof one.PipelineError && failed.val instanceof one.TaskError,
  );
  assert.equal(failed.val.constructor.name, 'PipelineError');
  assert.throws(() => other.bounded(-1), one.SluiceError);
  assert.deepEqual([one.SluiceError.name, rx.constructor.name], ['SluiceError', 'Receiver']);
  await pool.close();
}
console.log('both works');
