// What the other sluice packages need beyond the public API. It can change in any release.
import type { Wait } from './handles/receiver.js';
import type { Limits as LimitsWith } from './waiting/limits.js';

export type Limits = LimitsWith<Wait['signal']>;

export {
  addressSpaceLeft,
  afterMicrotasks,
  clearTimer,
  getBuiltinModule,
  hasEnded,
  keepAlive,
  nextTurn,
  now,
  ownTid,
  report,
  setTimer,
  wallClock,
  warn,
  writeToWindowsConsole,
} from '#platform';
export { checkOptions, checkType, checkWhole, WAIT_OPTIONS } from './arguments.js';
export { adoptClock, publishClock } from './clock.js';
export type { Codec } from './codec/codec.js';
export { Decoder } from './codec/decoder.js';
export { Encoder } from './codec/encoder.js';
export { valueCodec } from './codec/value-codec.js';
export { BULK_BYTES, copyInto, type Views, viewsOf } from './codec/views.js';
export { LoopReference, markActive, PARENT_THREAD, wakeSources } from './diagnostics/idleness.js';
export { badArgument, describe, EMPTY } from './errors.js';
export { receiveFromAny } from './handles/any-ready.js';
export { failureOf, useCodec } from './handles/handle.js';
export { dropResources, failResources, takeOver } from './handles/owned-resource.js';
export { claimPacked, Packed, pack, packEncoded } from './handles/packed.js';
export { hasMessages, mayReceive, peek, peekAfterStep, sendWords, takeReady } from './handles/polling.js';
export { recvManyInBackground } from './handles/receiver.js';
export { receiveArm, sendArms } from './handles/select-arms.js';
export { sendsSettled } from './handles/sending.js';
export { throwIfFailed } from './heap/failure.js';
export { sharedMemory } from './heap/memory.js';
export { leaveHeap, newThreadId, reapThread, setEndReason } from './heap/threads.js';
export { Resource } from './resource.js';
export { cheapErr } from './result.js';
export { nextMicrotask, startTimer } from './waiting/alarms.js';
export { type AsyncWait, onAbort, runAsync } from './waiting/async-wait.js';
export { busyWait, Spinner } from './waiting/backoff.js';
export { isBlocked, ownBlockedFlag } from './waiting/blocked-flag.js';
export { blockedHooks } from './waiting/blocked-hooks.js';
export { runSync } from './waiting/blocking.js';
export { abortedOutcome, assertCanBlock, hasFired, isDefaultReason, resolveWait, UNLIMITED } from './waiting/limits.js';
export type { Operation } from './waiting/operation.js';
export { Selection } from './waiting/selection.js';
export { resolveOrYield, yieldIfDue } from './waiting/yielding.js';
export { callerPlace, nearestName, stackPlaces, warnOfUnknownOptions, warnOnce } from './warnings.js';
