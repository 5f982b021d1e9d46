// The reason of an abort, on its way to the task.
import { isDefaultReason } from '@sluice/channel/internal';
import type { Port } from '#platform';
import { decode, encode } from '../task/envelope.js';
import { explainThrow } from '../task/thrown.js';
import type { Abort } from '../task-error.js';
import type { Cancellation } from './protocol.js';
import type { ChildThread } from './thread.js';

export function sendAbort(thread: ChildThread | undefined, slot: number, stamp: number, abort: Abort): void {
  if (isDefaultReason(abort.cause)) return;
  const bytes = encode(explainThrow(abort.cause)).content as Uint8Array;
  thread?.port.post({ type: 'cancellation', slot, stamp, bytes });
}

/** By slot, the latest that this thread has been sent. */
const cancellations = new Map<number, Cancellation>();

export function noteCancellation(cancellation: Cancellation): void {
  cancellations.set(cancellation.slot, cancellation);
}

/** Why a job was cancelled, if the parent has said. The port's handler must call `noteCancellation`. */
export function abortOf(port: Pick<Port, 'drain'>, slot: number, stamp: number): Abort | undefined {
  port.drain();
  const found = cancellations.get(slot);
  return found?.stamp === stamp ? { cause: decode(found.bytes, []).value } : undefined;
}
