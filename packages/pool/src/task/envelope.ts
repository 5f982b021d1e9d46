// A value on its way to another thread, with its attachments, which no channel can carry: shared memory, host objects, transfers.

import { SluiceError } from '@sluice/channel';
import {
  claimPacked,
  Decoder,
  dropResources,
  Encoder,
  failResources,
  type Packed,
  pack,
  packEncoded,
  type Resource,
  valueCodec,
} from '@sluice/channel/internal';
import { closeIfPort } from '#platform';
import { copyToSlab } from './slab.js';
import { transfersOf, unmark } from './transfer.js';

/** Survives `postMessage` with its `transfers`. */
export interface Envelope {
  /** The encoded value; or a claim on it in the heap, where it belongs to the sealing thread until it is unsealed. */
  content: Uint8Array | number;
  attachments: unknown[];
  transfers: object[];
}

/** A decoded value, and the handles in it, which now belong to this thread. */
export interface Opened {
  value: unknown;
  resources: readonly Resource[];
}

/** An encoded value: packed into the heap if it has handles, which have moved there, and otherwise bytes. */
export interface Encoded extends Omit<Envelope, 'content'> {
  content: Uint8Array | Packed;
}

/**
 * Copies `value` and takes its handles and transfers, or throws with nothing moved. With `maxBytes`, a larger value goes
 * into the heap, and the bytes of a smaller one are not meant for a port.
 */
export function encode(value: unknown, maxBytes?: number): Encoded {
  const attachments: unknown[] = [];
  const transfers = transfersOf(value) ?? [];
  const encoder = Encoder.take();
  let content: Uint8Array | Packed;
  try {
    encoder.attachments = attachments;
    if (transfers.length > 0) encoder.transfers = transfers;
    encoder.begin(value);
    valueCodec.write(encoder, value);
    if (encoder.resources.length > 0 || encoder.length > (maxBytes ?? Infinity)) content = packEncoded(encoder);
    else content = maxBytes === undefined ? encoder.toBytes() : copyToSlab(encoder);
  } finally {
    encoder.release();
  }
  if (transfers.length === 0) return { content, attachments, transfers };
  try {
    const moved = structuredClone({ attachments, transfers }, { transfer: transfers as ArrayBuffer[] });
    unmark(value);
    return { content, ...moved };
  } catch (cause) {
    if (!ArrayBuffer.isView(content)) content.restore();
    throw new SluiceError(
      'ERR_SLUICE_VALUE',
      `The list given to transfer() cannot be transferred (${(cause as Error).message}). List only ArrayBuffers, ` +
        'ports and streams that this thread still owns; a small Buffer shares its memory, so let it be copied.',
      { cause },
    );
  }
}

export function decode(content: Uint8Array | Packed, attachments: unknown[]): Opened {
  if (!ArrayBuffer.isView(content)) return content.open(attachments);
  return { value: valueCodec.read(Decoder.of(content, attachments)), resources: [] };
}

export function appendBytes(encoder: Encoder, bytes: Uint8Array): void {
  const at = encoder.claim(bytes.length);
  encoder.u8.set(bytes, at);
}

/** As {@link encode}, for a value that is opened while this thread lives. */
export function seal(value: unknown, maxBytes?: number): Envelope {
  const { content, attachments, transfers } = encode(value, maxBytes);
  return { content: ArrayBuffer.isView(content) ? content : content.lend(), attachments, transfers };
}

/** As {@link seal}, but the envelope gets clones of the handles. */
export function sealClone(value: unknown): Envelope {
  const attachments: unknown[] = [];
  return { content: pack(value, { attachments, cloneHandles: true }).lend(), attachments, transfers: [] };
}

/** Opens an envelope, once, in any thread. */
export function unseal({ content, attachments }: Pick<Envelope, 'content' | 'attachments'>): Opened {
  const claimed = typeof content === 'number' ? claimPacked(content) : content;
  if (claimed === undefined) throw new SluiceError('ERR_SLUICE_DROPPED', 'The input was withdrawn by its sender.');
  return decode(claimed, attachments);
}

/** Drops what is in an envelope, unless another thread has taken it. */
export function discard(envelope: Envelope): void {
  discardFor(envelope, undefined);
}

/** The same, for a task that has failed: its channels with `failOnError` fail with `failure`. */
export function discardFor({ content, transfers }: Envelope, failure: Error | undefined): void {
  const packed = typeof content === 'number' ? claimPacked(content) : undefined;
  if (packed !== undefined) releaseResources([packed], failure);
  transfers.forEach(closeIfPort);
}

/** Drops a task's handles. If it has failed, its channels with `failOnError` fail first. */
export function releaseResources(resources: readonly Resource[], failure: Error | undefined): void {
  if (failure === undefined) dropResources(resources);
  else failResources(resources, failure);
}
