// A reply that goes by port. No port can carry handles, so a value that has any is packed and sent ahead by channel.
import type { Packed } from '@sluice/channel/internal';
import { decode, encode, type Opened } from '../task/envelope.js';
import type { Reply } from './protocol.js';

export interface EncodedReply {
  encoded: NonNullable<Reply['encoded']>;
  transfers: object[];
  /** About how many bytes the value holds. */
  size: number;
}

/** Copies a reply's value now, or throws if it cannot travel. */
export function encodeForPort(value: unknown, sendAhead: (packed: Packed) => void): EncodedReply {
  const { content, attachments, transfers } = encode(value);
  let size = content.byteLength;
  for (const item of transfers) if (item instanceof ArrayBuffer) size += item.byteLength;
  if (ArrayBuffer.isView(content)) return { encoded: { bytes: content, attachments }, transfers, size };
  try {
    sendAhead(content);
  } finally {
    content.drop();
  }
  return { encoded: { bytes: undefined, attachments }, transfers, size };
}

/** `packed` is what was last sent ahead. */
export function decodeFromPort({ bytes, attachments }: EncodedReply['encoded'], packed: Packed | undefined): Opened {
  return decode(bytes ?? (packed as Packed), attachments);
}
