// The work of `produce` on its thread. Each item is sent the moment it is yielded, because the
// generator may block the thread next; the calling thread then takes them in batches.
import type { Sender } from '@sluice/channel';
import type { Context } from '@sluice/pool';
import type { Parcel } from '../batch/parcel.js';
import { asIterable, isAsync } from './conveyor.js';
import type { Callable, Host } from './protocol.js';

/** A small item as it is, any other in a parcel, or `null` as padding. */
export type Produced = number | string | Parcel | null;

export interface ProduceJob {
  input: unknown;
  sender: Sender<Produced>;
}

/** A large item is padded to take one place in the channel for so many bytes, so that the channel bounds memory too. */
const BYTES_A_PLACE = 8 * 1024;

export function producer(task: Callable, host: Host) {
  return async ({ input, sender }: ProduceJob, context: Context<unknown>): Promise<void> => {
    const wrap = (item: unknown): Produced =>
      typeof item === 'number' || (typeof item === 'string' && item.length < BYTES_A_PLACE)
        ? item
        : (host.wrap([item], false) as Parcel);
    const places = (message: Produced): number =>
      typeof message === 'object' && message !== null ? Math.ceil(message.bytes / BYTES_A_PLACE) : 1;
    const send = async (message: Produced): Promise<boolean> => {
      const padding = Array<null>(Math.max(0, Math.min(places(message), sender.capacity) - 1)).fill(null);
      if ((await sender.sendMany([message, ...padding])).ok) return true;
      if (typeof message === 'object') message?.packed.drop();
      return false;
    };

    const items = asIterable(await task(input, context));
    if (isAsync(items)) {
      for await (const item of items) {
        const message = wrap(item);
        if (!(places(message) === 1 && sender.trySend(message).ok) && !(await send(message))) return;
      }
    } else {
      for (const item of items) {
        const message = wrap(item);
        if (!(places(message) === 1 && sender.trySend(message).ok) && !(await send(message))) return;
      }
    }
  };
}
