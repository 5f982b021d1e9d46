// An object met again is written as the distance back to it, and its tag is marked, so the reader keeps track of no
// other objects.

import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import { REFERENCE, SHARED } from './tags.js';

/** Returns where the tag of `object` goes. If it was met before, writes a reference to it instead, and returns -1. */
export function claimTag(encoder: Encoder, object: object): number {
  const at = encoder.claim(1);
  const earlier = encoder.seen.visit(object, at);
  if (earlier < 0) return at;
  writeReference(encoder, at, earlier);
  return -1;
}

function writeReference(encoder: Encoder, at: number, earlier: number): void {
  encoder.u8[earlier] |= SHARED;
  encoder.u8[at] = REFERENCE;
  encoder.writeU32(at - earlier);
}

export function readReference(decoder: Decoder): unknown {
  return decoder.shared?.get(decoder.at - 1 - decoder.readU32());
}
