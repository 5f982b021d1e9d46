// Items encoded in the heap. A parcel passes from thread to thread unopened, without being copied.
import { types } from 'node:util';
import type { Transferable } from 'node:worker_threads';
import { type Packed, pack, type Resource } from '@sluice/channel/internal';
import { transfersOf } from '@sluice/pool/internal';
import { reviveErrors } from './revive.js';

/** The parts of a parcel that the heap cannot hold: shared buffers, host objects, transfers. They go by port. */
export interface Foreign {
  values: unknown[];
  transfers: Transferable[];
}

export interface Parcel {
  kind: 'parcel';
  packed: Packed;
  count: number;
  bytes: number;
  /** The items may hold errors from `mapSettled`. */
  hasErrors: boolean;
  /** A number while the parcel is in a channel: the key under which these parts go by port. */
  foreign: Foreign | number | undefined;
}

/** Ports and streams that came by transfer must go on by transfer, as they cannot be copied. */
const arrivedByTransfer = new WeakSet<object>();

/** Copies the items; their handles move. Throws if one of them cannot travel, and then nothing has moved. */
export function seal(items: readonly unknown[], hasErrors: boolean, marked = markedIn(items)): Parcel {
  const values: unknown[] = [];
  const includes = (value: object): boolean => marked.has(value) || arrivedByTransfer.has(value);
  const packed = pack(items, { attachments: values, transfers: { includes } });
  let foreign: Foreign | undefined;
  if (values.length > 0) {
    const held = new Set(values.flatMap((value) => (ArrayBuffer.isView(value) ? [value, value.buffer] : [value])));
    const transfers = ([...held] as object[]).filter(includes) as Transferable[];
    try {
      // Now, so that what a port would refuse fails with its own item, and what is transferred leaves at once.
      foreign = structuredClone({ values, transfers }, { transfer: transfers });
    } catch (error) {
      packed.restore();
      throw error;
    }
  }
  return { kind: 'parcel', packed, count: items.length, bytes: packed.byteLength, hasErrors, foreign };
}

/** Seals as many of the first items as can go together. Throws only if the very first cannot travel. */
export function sealSome(items: readonly unknown[], hasErrors: boolean): Parcel {
  const marked = markedIn(items);
  for (let some = items; ; some = some.slice(0, some.length >> 1)) {
    try {
      return seal(some, hasErrors, marked);
    } catch (error) {
      if (some.length <= 1) throw error;
    }
  }
}

/** Decodes the items. Their handles, `resources`, now belong to this thread. */
export function unseal(parcel: Parcel): { items: unknown[]; resources: Resource[] } {
  const foreign = parcel.foreign as Foreign | undefined;
  for (const object of foreign?.transfers ?? []) if (!types.isArrayBuffer(object)) arrivedByTransfer.add(object);
  const { value, resources } = parcel.packed.open(foreign?.values);
  if (parcel.hasErrors) reviveErrors(value);
  return { items: value as unknown[], resources };
}

/** What `transfer()` has marked on the items. */
function markedIn(items: readonly unknown[]): Set<object> {
  const marked = new Set<object>();
  for (let i = 0; i < items.length; i++) {
    const list = typeof items[i] === 'object' ? transfersOf(items[i]) : undefined;
    if (list !== undefined) for (const object of list) marked.add(object);
  }
  return marked;
}
