// A worker's side of a stream. Each item is sent the moment it is yielded, since the generator may block next.
import { Spinner, yieldIfDue } from '@sluice/channel/internal';
import type { ControlBlock } from '../pool/control-block.js';
import type { StreamEnd } from '../pool/lease-protocol.js';
import { SPIN_MS } from '../pool/spinning.js';
import { asIterable } from '../task/iterable.js';
import { explainThrow } from '../task/thrown.js';
import { EXHAUSTED, ITEM, type Reply } from '../thread/protocol.js';
import type { Replier } from './replier.js';

const MAX_BYTES_AHEAD = 8 << 20;
/** Smaller items are bounded by their number alone. */
const COUNTED_BYTES = 256;

const spinner = new Spinner(SPIN_MS);

/** Emits the items of what a task returned, until they end or the job is cancelled. A leased job lasts until then. */
export async function emitAll(
  returned: unknown,
  job: Reply & { capacity: number; leased: boolean },
  replier: Replier,
  control: ControlBlock,
  spins: boolean,
): Promise<StreamEnd> {
  const { slot, capacity, leased } = job;
  // Both counts are on the scale of the slot's count of taken items, which wraps.
  let taken = control.taken(slot);
  let sent = taken;
  const large: { number: number; bytes: number }[] = [];
  let bytesAhead = 0;
  let isCancelled = false;

  const isFull = (): boolean => ((sent - taken) | 0) >= capacity || bytesAhead >= MAX_BYTES_AHEAD;
  const hasRoom = (): boolean => {
    taken = control.taken(slot);
    while (large.length > 0 && ((taken - large[0].number) | 0) >= 0) bytesAhead -= large.shift()?.bytes ?? 0;
    return !isFull();
  };
  /** Says whether the generator may go on at once. */
  const send = (item: unknown): boolean => {
    const bytes = replier.send(job, ITEM, item);
    sent = (sent + 1) | 0;
    if (bytes >= COUNTED_BYTES) {
      large.push({ number: sent, bytes });
      bytesAhead += bytes;
    }
    if (isFull() && !hasRoom() && !(spins && !leased && spinner.spin(hasRoom, undefined, Infinity))) return false;
    return !control.isCancelledAfterStep(slot) && yieldIfDue() === undefined;
  };
  /** Says whether there is room. If not, the job is cancelled. */
  const waitForRoom = async (): Promise<boolean> => {
    // Other jobs of this thread need its event loop.
    await yieldIfDue();
    for (;;) {
      const mayGoOn = hasRoom();
      isCancelled = control.isCancelled(slot);
      if (isCancelled || mayGoOn) return !isCancelled;
      await control.takenChanges(slot, taken);
    }
  };

  const items = asIterable(await returned);
  try {
    if (Symbol.asyncIterator in Object(items)) {
      for await (const item of items as AsyncIterable<unknown>) if (!send(item) && !(await waitForRoom())) break;
    } else {
      for (const item of items as Iterable<unknown>) if (!send(item) && !(await waitForRoom())) break;
    }
    if (leased) replier.send(job, EXHAUSTED, undefined);
    for (taken = control.taken(slot); leased && !control.isCancelled(slot); taken = control.taken(slot)) {
      await control.takenChanges(slot, taken);
    }
    return undefined;
  } catch (thrown) {
    if (isCancelled) return { thrown: explainThrow(thrown) };
    throw thrown;
  }
}
