// The options that limit a wait.
import { canBlock, now } from '#platform';
import { badArgument, SluiceError } from '../errors.js';
import type { Receiver } from '../handles/receiver.js';
import type { Operation } from './operation.js';

/**
 * Limits on a wait; with none, it lasts for ever. The call tries once even if its time is already up, but not if its
 * signal has fired. After `timeout` or `aborted` nothing has been sent or taken, but for what `sendMany` reports.
 */
export interface Wait {
  /** Milliseconds from the call, of any size. It never fires early. */
  timeout?: number | undefined;
  /** A `Date` or epoch milliseconds. Of this and `timeout`, the earlier counts. */
  deadline?: Date | number | undefined;
  /** Cancels the wait. A `Receiver` does so by closing, and is only borrowed; a timer never closes and is refused. */
  signal?: AbortSignal | Receiver<unknown> | undefined;
}

/** Limits on a blocking call. Its signal is a channel, since an `AbortSignal` cannot fire in a blocked thread. */
export interface SyncWait extends Wait {
  /** Cancels the wait by closing. */
  signal?: Receiver<unknown> | undefined;
}

export const closing: unique symbol = Symbol('closing');

/** A Receiver, as a signal. */
export interface Closer {
  /** The operation that is ready once the channel has closed. It outlives the handle. */
  [closing](): Operation;
  assertCanSignal(): void;
}

/** A `Wait` that has been checked. */
export interface Limits {
  /** On the scale of `now()`. */
  readonly deadline: number;
  readonly signal: Wait['signal'];
}

export const UNLIMITED: Limits = { deadline: Number.POSITIVE_INFINITY, signal: undefined };

export function isCloser(signal: unknown): signal is Closer {
  return typeof signal === 'object' && signal !== null && closing in signal;
}

export function assertCanBlock(): void {
  if (canBlock) return;
  throw new SluiceError(
    'ERR_SLUICE_RUNTIME',
    "A page's own thread may not block. Use the async form of this call (no `Sync`, or `for await`), or make it in a Web Worker.",
  );
}

export function checkMilliseconds(what: string, ms: unknown): number {
  if (typeof ms !== 'number' || Number.isNaN(ms)) throw badArgument(what, 'a number of milliseconds', ms);
  return ms;
}

/** The epoch milliseconds of a Date, from any realm, or of a number. */
export function checkTime(what: string, time: unknown): number {
  const epoch = Object.prototype.toString.call(time) === '[object Date]' ? (time as Date).getTime() : time;
  if (typeof epoch !== 'number' || Number.isNaN(epoch)) {
    throw badArgument(what, 'a valid Date or epoch milliseconds', epoch);
  }
  return epoch;
}

function checkSignal(signal: unknown, blocking: boolean): void {
  if (isCloser(signal)) signal.assertCanSignal();
  else if (blocking) {
    throw badArgument(
      'The signal of a blocking call',
      'a Receiver, since an AbortSignal cannot fire while its thread is blocked',
      signal,
    );
  } else if (typeof (signal as AbortSignal | null)?.aborted !== 'boolean') {
    throw badArgument('signal', 'an AbortSignal or a Receiver', signal);
  }
}

/** Checks a `Wait`, and fixes its deadline on the monotonic clock. */
export function resolveWait(wait: Wait | undefined, blocking = false): Limits {
  if (blocking) assertCanBlock();
  if (wait === undefined) return UNLIMITED;
  if (typeof wait !== 'object' || wait === null || isCloser(wait) || 'aborted' in wait) {
    throw badArgument('The options', 'an object such as { timeout: 100 } or { signal }', wait);
  }
  const { timeout, deadline, signal } = wait;
  let left = timeout === undefined ? Number.POSITIVE_INFINITY : checkMilliseconds('timeout', timeout);
  if (deadline !== undefined) left = Math.min(left, checkTime('deadline', deadline) - Date.now());
  if (signal !== undefined) checkSignal(signal, blocking);
  return { deadline: left === Number.POSITIVE_INFINITY ? left : now() + left, signal };
}

export function hasFired(signal: Wait['signal']): boolean {
  if (signal === undefined) return false;
  return isCloser(signal) ? signal[closing]().attempt() !== undefined : (signal as AbortSignal).aborted;
}
