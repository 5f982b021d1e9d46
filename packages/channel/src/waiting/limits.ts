// The options that limit a wait.
import { canBlock, now } from '#platform';
import { ABORTED, badArgument, type ChannelError, frozenFailure, SluiceError } from '../errors.js';
import type { Resource } from '../resource.js';
import type { Err } from '../result.js';
import { warnOfUnknownOptions, warnOnce } from '../warnings.js';
import type { Operation, Outcome } from './operation.js';

/** What cancels a wait. The resource is a Receiver, whose class builds on this file. */
export type Signal = AbortSignal | Resource | undefined;

/** A `Wait` as the user gave it. */
export interface WaitOptions<S extends Signal> {
  timeout?: number | undefined;
  deadline?: Date | number | undefined;
  signal?: S | undefined;
}

export const closeOperation: unique symbol = Symbol('closeOperation');

/** A Receiver, as a signal. */
export interface ChannelSignal {
  /** The operation that is ready once the channel has closed. It outlives the handle. */
  [closeOperation](): Operation;
  assertCanSignal(): void;
  /** True only if it can signal, and its channel is open. */
  isOpenSignal(): boolean;
}

/** A `Wait` that has been checked. */
export interface Limits<S extends Signal = Signal> {
  /** On the scale of `now()`. */
  readonly deadline: number;
  readonly signal: S | undefined;
}

export const UNLIMITED: Limits<never> = { deadline: Number.POSITIVE_INFINITY, signal: undefined };

export function isChannelSignal(signal: unknown): signal is ChannelSignal {
  return typeof signal === 'object' && signal !== null && closeOperation in signal;
}

export function assertCanBlock(): void {
  if (!canBlock) throw cannotBlock();
}

function cannotBlock(): SluiceError {
  return new SluiceError(
    'ERR_SLUICE_RUNTIME',
    "A page's own thread may not block. Use the async form of this call (no `Sync`, or `for await`), or make it in a Web Worker.",
  );
}

export function checkMilliseconds(what: string, ms: unknown): number {
  if (typeof ms !== 'number' || Number.isNaN(ms)) throw badArgument(what, 'a number of milliseconds', ms);
  return ms;
}

/** A number below this is a duration, epoch seconds or a reading of `performance.now()`, unless `Date` is faked. */
const SPRING_1970 = 1e10;

/** The epoch milliseconds of a Date, from any realm, or of a number. */
export function checkTime(what: string, time: unknown): number {
  const epoch = Object.prototype.toString.call(time) === '[object Date]' ? (time as Date).getTime() : time;
  if (typeof epoch !== 'number' || Number.isNaN(epoch)) {
    throw badArgument(what, 'a valid Date or epoch milliseconds', epoch);
  }
  if (typeof time === 'number' && epoch > 1 && epoch < SPRING_1970 && Date.now() > 100 * SPRING_1970) {
    const remedy = 'It counts milliseconds since then, as Date.now() does: add Date.now() to a duration.';
    warnOnce(`${what} is ${epoch}, a moment in 1970 that has long passed. ${remedy}`, what);
  }
  return epoch;
}

function checkSignal(signal: unknown, blocking: boolean): void {
  if (isChannelSignal(signal)) signal.assertCanSignal();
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

/**
 * Checks a `Wait`, and fixes its deadline on the monotonic clock. A `deadline` is measured from the `Date` that the caller
 * sees, so `Date.now() + 100` is 100 real milliseconds away under a fake too. Options that are not `known` get a warning.
 */
export function resolveWait<S extends Signal>(
  wait: WaitOptions<S> | undefined,
  blocking = false,
  known?: readonly string[],
): Limits<S> {
  if (blocking) assertCanBlock();
  return wait === undefined ? UNLIMITED : resolveOptions(wait, blocking, known);
}

function resolveOptions<S extends Signal>(
  wait: WaitOptions<S>,
  blocking: boolean,
  known?: readonly string[],
): Limits<S> {
  if (typeof wait !== 'object' || wait === null || isChannelSignal(wait) || 'aborted' in wait) {
    throw badArgument('The options', 'an object such as { timeout: 100 } or { signal }', wait);
  }
  if (known !== undefined) warnOfUnknownOptions(wait, known);
  const { timeout, deadline, signal } = wait;
  if (timeout === undefined && deadline === undefined && signal === undefined) return UNLIMITED;
  let left = timeout === undefined ? Number.POSITIVE_INFINITY : checkMilliseconds('timeout', timeout);
  if (deadline !== undefined) left = Math.min(left, checkTime('deadline', deadline) - Date.now());
  if (signal !== undefined) checkSignal(signal, blocking);
  return { deadline: left === Number.POSITIVE_INFINITY ? left : now() + left, signal };
}

/**
 * True only if `resolveWait` would find nothing to report and the signal has not fired, so that the call may make its
 * first attempt. Most calls succeed at that, and so never read the clock, which costs more than a send.
 */
export function mayAttempt(wait: WaitOptions<Signal> | undefined, blocking: boolean): boolean {
  return wait === undefined || arePlainOptions(wait, blocking);
}

function arePlainOptions(wait: WaitOptions<Signal>, blocking: boolean): boolean {
  if (typeof wait !== 'object' || wait === null) return false;
  for (const name in wait) if (name !== 'timeout' && name !== 'signal' && name !== 'deadline') return false;
  const { timeout, deadline, signal } = wait;
  if (timeout !== undefined && !(typeof timeout === 'number' && timeout >= 0)) return false;
  if (deadline !== undefined && !(typeof deadline === 'number' && deadline >= SPRING_1970)) return false;
  if (signal === undefined) return true;
  // An AbortSignal is asked first, since on Node 20 looking for a symbol that it lacks takes a tenth of the call.
  if (!blocking && (signal as AbortSignal | null)?.aborted === false) return true;
  return isChannelSignal(signal) && signal.isOpenSignal();
}

type Aborted = Err<ChannelError<'aborted'>>;

/** By an AbortSignal, or by the error of a failed channel, the one result of all calls that it cancels. */
const abortions = new WeakMap<object, Aborted>();

let defaultReason: Error | undefined;

/** Whether this is no reason, or the one that `abort()` makes up when it is given none, which tells nothing. */
export function isDefaultReason(reason: unknown): boolean {
  defaultReason ??= AbortSignal.abort().reason as Error;
  const error = reason as Error | null | undefined;
  return error === undefined || (error?.name === defaultReason.name && error.message === defaultReason.message);
}

function abortedBy(key: object, cause: unknown): Aborted {
  const aborted = abortions.get(key) ?? frozenFailure('aborted', { cause });
  abortions.set(key, aborted);
  return aborted;
}

/** The result of a call whose signal is a channel, given what waiting for its closing came to. */
export function abortedByClosing(closed: Outcome | undefined): Aborted | undefined {
  if (closed === undefined || closed.ok) return undefined;
  return 'cause' in closed.val ? abortedBy(closed.val, closed.val.cause) : ABORTED;
}

/** The result of a call with this signal, if that has fired. If it was given a reason, that is the error's cause. */
export function abortedOutcome(signal: Signal): Aborted | undefined {
  if (signal === undefined) return undefined;
  if (isChannelSignal(signal)) {
    return signal.isOpenSignal() ? undefined : abortedByClosing(signal[closeOperation]().attempt());
  }
  if (!(signal as AbortSignal).aborted) return undefined;
  const { reason } = signal as AbortSignal;
  return isDefaultReason(reason) ? ABORTED : abortedBy(signal, reason);
}

export function hasFired(signal: Signal): boolean {
  return abortedOutcome(signal) !== undefined;
}
