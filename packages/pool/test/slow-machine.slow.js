import assert from 'node:assert/strict';
import { unbounded } from '@sluice/channel';
import { Pool, perThread } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { warningsOf } from './rig.js';

const test = suite('threads that are slow to stop');

/**
 * Closes a pool whose thread took `startMs` to start, and is then held up for `busyMs` between jobs. With `isLate`, this
 * thread blocks until then, and so the pool has not heard how long the start took.
 */
async function closeWhileBusy(startMs, busyMs, isLate = false) {
  const [tx, rx] = unbounded();
  const makeState = ({ tx, startMs }) => {
    const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    block(startMs);
    return { tx, block, [Symbol.asyncDispose]: async () => tx.trySend('disposed') };
  };
  const pool = new Pool({ threads: 1, grace: 5, state: perThread(makeState, { tx, startMs }) });
  const holdUp = (ms, { state }) => void setTimeout(() => state.tx.trySend('busy').ok && state.block(ms));
  const job = pool.run(holdUp, busyMs);
  if (!isLate) (await job).unwrap();
  assert.equal((isLate ? rx.recvSync() : await rx.recv()).unwrap(), 'busy');
  const warnings = await warningsOf(() => pool.close());
  (await job).unwrap();
  return { warnings, isDisposed: rx.tryRecv().val === 'disposed' };
}

test('a thread that is two seconds late to answer close() still disposes of its state', async () => {
  assert.deepEqual(await closeWhileBusy(0, 2000), { warnings: [], isDisposed: true });
});

test('a thread may take twice as long to stop as it took to start', async () => {
  assert.deepEqual(await closeWhileBusy(5000, 6500), { warnings: [], isDisposed: true });
});

test('a slow start counts though the pool hears of it only after close()', async () => {
  assert.deepEqual(await closeWhileBusy(5000, 6500, true), { warnings: [], isDisposed: true });
});

test.run();
