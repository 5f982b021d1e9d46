// Ways to hold a pool's threads in a known state, so that tests wait for events and not for time.

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { bounded, unbounded } from '@sluice/channel';
import { Pool, tasks } from '@sluice/pool';
import { until } from '../../../test/harness.js';

export const fixture = (name) => new URL(`./fixtures/${name}`, import.meta.url);
export const work = tasks(fixture('work.js'));
export const cells = (count) => new Int32Array(new SharedArrayBuffer(4 * count));

export { until };

/** Runs `body` with a new pool that is ready, and ends the pool. */
export async function withPool(options, body) {
  const pool = new Pool(options);
  try {
    (await pool.ready()).unwrap();
    await body(pool);
  } finally {
    await pool.terminate();
  }
}

/** Occupies a thread with a blocking task. Settles once that runs, with the job and a way to let it end. */
export async function occupy(pool, options) {
  const [began, hasBegun] = unbounded();
  const [release, released] = bounded(0);
  const job = (
    await pool.submit(
      ({ began, released }, { thread }) => {
        began.trySend(thread);
        released.recvSync();
        return 'released';
      },
      { began, released },
      options,
    )
  ).unwrap();
  const thread = (await hasBegun.recv()).unwrap();
  hasBegun.drop();
  return {
    ...job,
    thread,
    release() {
      release.drop();
      return job.result;
    },
  };
}

/** Starts `task` with a Sender, and settles once the task has sent on it. */
export async function begin(pool, task, options) {
  const [tx, rx] = unbounded();
  const job = (await pool.submit(task, tx, options)).unwrap();
  return { ...job, first: (await rx.recv()).unwrap(), rx };
}

export function spinForEver(tx) {
  tx.trySend(0);
  for (;;);
}

/** In large pieces: Node 26 can fail to stop even a plain Worker that only fills small arrays. */
export function hoard() {
  for (const heap = []; ; ) heap.push(Array(100_000).fill(0.5));
}

/** Asserts that `result` is a failure of this kind, and returns its error. */
export function failed(result, kind, started) {
  assert.equal(result.ok, false, `expected ${kind}, but the task succeeded`);
  assert.equal(result.val.kind, kind, result.val.message);
  if (started !== undefined) assert.equal(result.val.started, started, result.val.message);
  return result.val;
}

/** Runs `body`, and returns the messages of the warnings that sluice gave meanwhile. */
export async function warningsOf(body) {
  const listeners = process.listeners('warning');
  const messages = [];
  process.removeAllListeners('warning').on('warning', (warning) => messages.push(warning.message));
  try {
    await body(messages);
    await sleep(0);
    return messages;
  } finally {
    process.removeAllListeners('warning');
    for (const listener of listeners) process.on('warning', listener);
  }
}
