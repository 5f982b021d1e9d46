// Items encoded in the shared heap, where they can pass from thread to thread without being opened.
import { type Codec, Encoder, Packed, pack, packEncoded, type Resource, valueCodec } from '@sluice/channel/internal';
import { transfersOf } from '@sluice/pool/internal';
import { readNumbers } from './number-list.js';
import { reviveErrors } from './revive.js';
import { openElements, packElements } from './typed-list.js';

/** The parts of items that the heap cannot hold: shared memory, host objects, transfers. They go by port. */
export interface Attachments {
  values: unknown[];
  transfers: object[];
}

export interface Encoded {
  kind: 'encoded';
  packed: Packed;
  count: number;
  bytes: number;
  /** `values`: each item by itself. `numbers`: eight bytes each. Otherwise the class of a typed array that holds them. */
  form: string;
  /** The items may hold errors from `mapSettled`. */
  hasErrors: boolean;
  attachments: Attachments | undefined;
}

/** Ports and streams that came by transfer must go on by transfer, as they cannot be copied. */
const arrivedByTransfer = new WeakSet<object>();

/** `marked` is what `transfer()` has marked on the item that holds `value`. */
function goesByTransfer(value: object, marked: object[] | undefined): boolean {
  return marked?.includes(value) || arrivedByTransfer.has(value);
}

/** Copies items one by one. Each is whole in itself, so what arrives does not depend on where a batch was cut. */
export class ItemEncoder {
  count = 0;
  readonly #hasErrors: boolean;
  readonly #clones: boolean;
  /** Holds the items for as long as they are all numbers. */
  #numbers: Encoder | undefined;
  #encoder: Encoder | undefined;
  #attachments: Attachments = { values: [], transfers: [] };
  /** What `transfer()` has marked on the item at hand. */
  #marked: object[] | undefined;
  /** The size of the items that are packed apart, and of those that were transferred. */
  #otherBytes = 0;
  readonly #transfers = {
    includes: (value: object): boolean => goesByTransfer(value, this.#marked),
  };

  /** With `clones`, the items stay usable: their handles are cloned, and their buffers are copied. */
  constructor(hasErrors: boolean, clones = false) {
    this.#hasErrors = hasErrors;
    this.#clones = clones;
  }

  get bytes(): number {
    return this.#encoder === undefined ? 8 * this.count : this.#encoder.length + this.#otherBytes;
  }

  /** Its handles and transfers move now. If it cannot travel, this throws and nothing has changed. */
  add(item: unknown): void {
    if (typeof item === 'number' && this.#encoder === undefined) (this.#numbers ?? this.#beginNumbers()).writeF64(item);
    else this.#write(this.#encoder ?? this.#beginEncoding(), item);
    this.count++;
  }

  /** Moves the items into the heap, and starts afresh. If the heap is full, this throws and they stay here. */
  finish(): Encoded {
    const { count, bytes } = this;
    const attachments = this.#attachments.values.length > 0 ? this.#attachments : undefined;
    const form = this.#encoder === undefined ? 'numbers' : 'values';
    const packed = packEncoded(this.#encoder ?? this.#numbers ?? this.#beginNumbers());
    this.#reset();
    return { kind: 'encoded', packed, count, bytes, form, hasErrors: this.#hasErrors, attachments };
  }

  /** Forgets the items. Their handles are dropped, or with `restores` work again where they came from. */
  discard(restores = false): void {
    for (const apart of (this.#encoder?.resources ?? []) as Packed[]) restores ? apart.restore() : apart.drop();
    this.#reset();
  }

  #reset(): void {
    this.#encoder?.release();
    this.#numbers?.release();
    this.#encoder = this.#numbers = undefined;
    this.#attachments = { values: [], transfers: [] };
    this.count = this.#otherBytes = 0;
  }

  #beginNumbers(): Encoder {
    this.#numbers = Encoder.take();
    return this.#numbers;
  }

  #beginEncoding(): Encoder {
    const encoder = Encoder.take();
    encoder.attachments = this.#attachments.values;
    encoder.transfers = this.#transfers;
    encoder.isBatch = true;
    for (let i = 0; i < this.count; i++) valueCodec.write(encoder, this.#numbers?.data.getFloat64(8 * i, true));
    this.#encoder = encoder;
    return encoder;
  }

  #write(encoder: Encoder, item: unknown): void {
    const mark = encoder.mark();
    const { values } = this.#attachments;
    let apart: Packed | undefined;
    try {
      this.#marked = typeof item === 'object' ? transfersOf(item) : undefined;
      if (this.#clones) this.#marked = this.#marked?.filter((object) => !('byteLength' in object));
      valueCodec.write(encoder, item);
      if (encoder.resources.length > mark.resources) {
        // An encoder takes handles only when it is packed, so an item that has some is packed now, by itself.
        encoder.rewind(mark);
        apart = pack(item, { attachments: values, transfers: this.#transfers, cloneHandles: this.#clones });
        valueCodec.write(encoder, apart);
        this.#otherBytes += apart.byteLength;
      }
      if (values.length > mark.attachments) this.#transfer(mark.attachments);
    } catch (error) {
      encoder.rewind(mark);
      if (this.#clones) apart?.drop();
      else apart?.restore();
      throw error;
    }
  }

  /** Takes what is to be transferred among the attachments from `first` on away from its owner. */
  #transfer(first: number): void {
    const added = this.#attachments.values.slice(first) as object[];
    const held = new Set(added.flatMap((value) => (ArrayBuffer.isView(value) ? [value, value.buffer] : [value])));
    const transfers = [...held].filter(this.#transfers.includes) as ArrayBuffer[];
    if (transfers.length === 0) return;
    const moved = structuredClone({ added, transfers }, { transfer: transfers });
    this.#attachments.values.splice(first, added.length, ...moved.added);
    this.#attachments.transfers.push(...moved.transfers);
    for (const { byteLength = 0 } of moved.transfers) this.#otherBytes += byteLength;
  }
}

/**
 * Encodes the first items of a list, until they take `mostBytes` or one cannot travel. Throws if the very first
 * cannot, or if the heap is full.
 */
export function encodeList(items: ArrayLike<unknown>, hasErrors: boolean, mostBytes: number, clones = false): Encoded {
  if (ArrayBuffer.isView(items)) {
    const { length: count, byteLength: bytes, [Symbol.toStringTag]: form } = items as Uint8Array;
    return {
      kind: 'encoded',
      packed: packElements(items),
      count,
      bytes,
      form,
      hasErrors: false,
      attachments: undefined,
    };
  }
  const encoder = new ItemEncoder(hasErrors, clones);
  try {
    while (encoder.count < items.length && encoder.bytes < mostBytes) encoder.add(items[encoder.count]);
  } catch (error) {
    if (encoder.count === 0) {
      encoder.discard();
      throw error;
    }
  }
  try {
    return encoder.finish();
  } catch (error) {
    encoder.discard(true);
    throw error;
  }
}

/** Packs an item only to get at its handles. Its ports and streams stay as they are, and may have moved on. */
export function packHandles(item: unknown): Packed {
  const marked = transfersOf(item);
  return pack(item, { attachments: [], transfers: { includes: (value) => goesByTransfer(value, marked) } });
}

export function isTyped({ form }: Encoded): boolean {
  return form !== 'values' && form !== 'numbers';
}

/** A copy of an item in this thread, or the item itself if it cannot travel or holds handles. */
export function snapshot(item: unknown): unknown {
  if (typeof item !== 'object' || item === null) return item;
  const [encoder, attachments] = [Encoder.take(), []];
  try {
    encoder.attachments = attachments;
    valueCodec.write(encoder, item);
    if (encoder.resources.length > 0) return item;
    const { value } = packEncoded(encoder).open(attachments);
    reviveErrors(value);
    return value;
  } catch {
    return item;
  } finally {
    encoder.release();
  }
}

/** The items, and by their positions the handles in them, which now belong to this thread. */
export function decodeItems(encoded: Encoded): { items: ArrayLike<unknown>; resources: Map<number, Resource[]> } {
  const { packed, count, form, hasErrors, attachments } = encoded;
  if (isTyped(encoded)) return { items: openElements(packed, form, encoded.bytes), resources: new Map() };
  for (const object of attachments?.transfers ?? []) if (!('byteLength' in object)) arrivedByTransfer.add(object);
  const readAll: Codec['read'] = (decoder) => {
    if (form === 'numbers') return readNumbers(decoder.data, decoder.skip(8 * count), count);
    const items: unknown[] = [];
    for (let i = 0; i < count; i++) items.push(valueCodec.read(decoder));
    return items;
  };
  const opened = packed.open(attachments?.values, { ...valueCodec, read: readAll });
  const items = opened.value as unknown[];
  const resources = new Map<number, Resource[]>();
  for (let i = 0; opened.resources.length > 0 && i < count; i++) {
    const item = items[i];
    if (!(item instanceof Packed)) continue;
    const apart = item.open(attachments?.values);
    items[i] = apart.value;
    resources.set(i, apart.resources);
  }
  if (hasErrors) reviveErrors(items);
  return { items, resources };
}
