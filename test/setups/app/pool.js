import assert from 'node:assert/strict';
import { bounded } from '@sluice/channel';
import { Pool, spawn, tasks } from '@sluice/pool';

const work = tasks(new URL('./work.js', import.meta.url));
const pool = new Pool({ threads: 2, grace: 10 });
assert.equal((await pool.run(work.square, 7)).unwrap(), 49);
assert.equal((await pool.run(() => JSON.parse('{'))).val.cause.name, 'SyntaxError');

// Both threads overrun, are killed and are replaced. On Deno that is not supported.
const spin = () => {
  for (;;);
};
if (!('Deno' in globalThis)) {
  for (let i = 0; i < 2; i++) assert.equal((await pool.run(spin, undefined, { runTimeout: 20 })).val.kind, 'timeout');
}
assert.equal((await pool.run(() => process.exit(3))).val.kind, 'crashed');
assert.equal((await pool.run(work.square, 8)).unwrap(), 64);
await pool.close();

const [tx, rx] = bounded(1);
const thread = spawn((tx) => {
  const double = (n) => 2 * n;
  for (const n of [1, 2, 3]) tx.sendSync(double(n));
}, tx);
const doubled = [];
for await (const n of rx) doubled.push(n);
assert.deepEqual([doubled, (await thread.join()).ok], [[2, 4, 6], true]);
console.log('pool works');
