// A value that has been encoded into the heap but is in no channel: the input of a job, for one.

import type { Codec } from '../codec/codec.js';
import { Encoder } from '../codec/encoder.js';
import { endText } from '../codec/text-blocks.js';
import { valueCodec } from '../codec/value-codec.js';
import { CELL_BODY, DESCRIPTOR_CELL, KIND, PACKED_KIND, SMALL_CELL_BYTES } from '../generated/layout.js';
import { decode, load, NO_RESOURCES, resourceFactories, restore, takeResources } from '../heap/cells.js';
import { kernel, me } from '../heap/kernel.js';
import { randomId, write } from '../heap/memory.js';
import { descriptors } from '../heap/records.js';
import { enterHeap } from '../heap/threads.js';
import { assertOwned, moveOut, type Resource } from '../resource.js';
import { Handle } from './handle.js';
import { dropResources, OwnedResource } from './owned-resource.js';
import { detach, redeem, type Ticket } from './tickets.js';

/** A token is a descriptor's address, which is a multiple of 16 below 2^31, and a nonce below this: 53 bits in all. */
const NONCES = 2 ** 26;
let lastNonce = randomId() % NONCES;

/** It moves like a handle, and is dropped like one, with all that is in it. */
export class Packed extends OwnedResource {
  /** The size of the encoding. Known only in the thread that packed it. */
  readonly byteLength: number;
  private readonly resources: readonly Resource[];

  constructor(descriptor: number, byteLength = 0, resources: readonly Resource[] = NO_RESOURCES) {
    super();
    this.byteLength = byteLength;
    this.resources = resources;
    this.own(descriptor);
  }

  /** Decodes it, which uses it up. The handles in it now belong to this thread. */
  open(attachments?: readonly unknown[], codec: Codec = valueCodec): { value: unknown; resources: Resource[] } {
    const cell = this.cell();
    const resources = takeResources(cell);
    try {
      return { value: decode(cell, codec, resources, attachments), resources };
    } finally {
      this.giveUp();
    }
  }

  /** Undoes the packing, on the object that it returned: the handles in the value work again. */
  restore(): void {
    restore(this.cell(), this.resources);
    this.giveUp();
  }

  drop(): void {
    this.giveUp();
  }

  detach(): Ticket<Packed> {
    return detach(this);
  }

  /** A number for `claimPacked`. Until somebody claims it, it still dies with this thread. */
  lend(): number {
    const descriptor = this[moveOut]();
    lastNonce = (lastNonce % (NONCES - 1)) + 1;
    kernel.issue(descriptor, lastNonce, me);
    return (descriptor / 16) * NONCES + lastNonce;
  }

  /** @internal Moves the value into a small cell, and returns the resources that went with it. */
  moveTo(cell: number): readonly Resource[] {
    kernel.moveCell(this.cell(), cell);
    this.giveUp();
    return this.resources;
  }

  /** @internal */
  override explainLoss(): string {
    return 'packed value has been used already.';
  }

  private cell(): number {
    this[assertOwned]();
    return this.descriptor + DESCRIPTOR_CELL;
  }
}

resourceFactories[PACKED_KIND] = (descriptor) => new Packed(descriptor);

/** What was lent under this token, for the first thread that asks. */
export function claimPacked(token: number): Packed | undefined {
  return redeem(Math.floor(token / NONCES) * 16, token % NONCES) as Packed | undefined;
}

/** Copies an encoder into the heap, and moves its resources there. If this throws, nothing has moved. */
export function packEncoded(encoder: Encoder): Packed {
  enterHeap();
  endText(encoder);
  const descriptor = descriptors.take();
  try {
    load(descriptor + DESCRIPTOR_CELL, encoder, SMALL_CELL_BYTES - CELL_BODY);
  } catch (error) {
    descriptors.give(descriptor);
    throw error;
  }
  write(descriptor + KIND, PACKED_KIND);
  return new Packed(descriptor, encoder.length, encoder.resources.length === 0 ? NO_RESOURCES : encoder.resources);
}

/** `attachments` and `transfers` are as in an Encoder. With `cloneHandles`, the handles in the value stay where they are. */
export function pack(
  value: unknown,
  options?: { attachments?: unknown[] | undefined; transfers?: Encoder['transfers']; cloneHandles?: boolean },
): Packed {
  const encoder = Encoder.take();
  const clones: Resource[] = [];
  try {
    encoder.attachments = options?.attachments;
    encoder.transfers = options?.transfers;
    encoder.begin(value);
    valueCodec.write(encoder, value);
    for (const [index, resource] of encoder.resources.entries()) {
      if (!options?.cloneHandles || !(resource instanceof Handle)) continue;
      encoder.resources[index] = resource.clone();
      clones.push(encoder.resources[index]);
    }
    return packEncoded(encoder);
  } finally {
    dropResources(clones);
    encoder.release();
  }
}
