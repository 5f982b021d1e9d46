// What a test can see of a channel from outside, and ways to wait for it.

import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import { inspect, SluiceError } from '@sluice/channel';
import { until } from '../../../../test/harness.js';

/** A Result in one value: what it holds, `'ok'` if that is nothing, or the kind of its error. */
export const outcome = (result) => (result.ok ? (result.val ?? 'ok') : result.val.kind);

export const outcomes = async (results) => (await Promise.all(results)).map(outcome);

export const infoOf = (name) => inspect().channels.find((channel) => channel.name === name);

export const usedBytes = () => inspect().heap.usedBytes;

export { until };

/** Waits until just so many calls wait to send on the channel of `handle`. */
export const sendsWait = ({ name }, count = 1) => until(() => infoOf(name).waitingToSend.length === count);

export const receivesWait = ({ name }, count = 1) => until(() => infoOf(name).waitingToReceive.length === count);

/** Whether `promise` is still unsettled after the event loop has turned. */
export async function isPending(promise) {
  const pending = Symbol();
  await setImmediate();
  return (await Promise.race([promise, setImmediate(pending)])) === pending;
}

/** For `assert.throws` and `assert.rejects`: a SluiceError with the code `ERR_SLUICE_${code}`. */
export const mistake =
  (code, ...patterns) =>
  (error) => {
    assert.ok(error instanceof SluiceError, `not a SluiceError: ${error?.stack}`);
    assert.equal(error.code, `ERR_SLUICE_${code}`, error.message);
    for (const pattern of patterns) assert.match(error.message, pattern);
    return true;
  };

/** The bytes of this thread's JavaScript heap that are still reachable. */
export function liveBytes() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** Keeps the event loop from turning, without using sluice. */
export function stall(ms) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}
