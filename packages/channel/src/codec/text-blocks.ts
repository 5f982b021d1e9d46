// The strings of a value are joined into blocks of text, and each leaves only its length in its own place. Joining and
// slicing take some 40 ns a string, where converting each by itself takes 170, or 4 ns a character in a loop.
//
// The first string of a block is followed by the distance to the block. The block itself comes after its last string
// if that fills it, and otherwise at the end of the value.

import type { BlockBeingRead, Decoder } from './decoder.js';
import type { BlockBeingWritten, Encoder } from './encoder.js';
import { LOOP_LENGTH, PUT_BYTES, putString, readShort, readString, writeString } from './strings.js';

/** Keys and values go to separate blocks, since one wide character in a value would make the keys beside it wide too. */
export const Stream = { VALUES: 0, KEYS: 1 } as const;

/** Up to this length a string of Latin-1 is written in its own place, after its length. */
const INLINE_LENGTH = 8;
/** So is any short string among a message's first bytes: a block costs 300 ns, which a small record cannot earn back. */
const SMALL_MESSAGE_BYTES = 160;
/** Added to the length of a string that is in a block. */
const IN_BLOCK = LOOP_LENGTH;
/** In place of a length: the string is too long for a block, and follows by itself. */
const ALONE = 255;
/** A slice keeps its whole block from being collected, so blocks are small. */
const BLOCK_LENGTH = 1024;

/** Writes one byte, `first`, and then a string inside a value. `endText` must follow at the end of that value. */
export function writeText(encoder: Encoder, first: number, text: string, stream: number): void {
  const at = encoder.reserve(1 + PUT_BYTES) + 1;
  const { length } = text;
  encoder.data.setUint8(at - 1, first);
  const end = length <= INLINE_LENGTH || at < SMALL_MESSAGE_BYTES ? putString(encoder, at, text) : 0;
  encoder.length = end === 0 ? at : end;
  if (end === 0) writeInBlock(encoder, text, stream);
}

function writeInBlock(encoder: Encoder, text: string, stream: number): void {
  const { length } = text;
  const block = encoder.blocks[stream];
  if (block === undefined || length >= ALONE - IN_BLOCK) {
    writeFirstOrAlone(encoder, text, stream);
    return;
  }
  encoder.writeU8(IN_BLOCK + length);
  block.text += text;
  block.length += length;
  if (block.length >= BLOCK_LENGTH) writeBlock(encoder, block, stream);
}

function writeFirstOrAlone(encoder: Encoder, text: string, stream: number): void {
  const mark = Math.min(IN_BLOCK + text.length, ALONE);
  encoder.writeU8(mark);
  if (mark === ALONE) writeString(encoder, text);
  // A new object is young, and storing each longer text into an old one would cost a tenth more.
  else encoder.blocks[stream] = { text, length: text.length, linkAt: encoder.claim(4) };
}

function writeBlock(encoder: Encoder, { text, linkAt }: BlockBeingWritten, stream: number): void {
  encoder.blocks[stream] = undefined;
  encoder.data.setUint32(linkAt, encoder.length - linkAt, true);
  writeString(encoder, text);
}

/** Writes the blocks that are still open at the end of a value. */
export function endText(encoder: Encoder): void {
  const { 0: values, 1: keys } = encoder.blocks;
  if (values !== undefined) writeBlock(encoder, values, Stream.VALUES);
  if (keys !== undefined) writeBlock(encoder, keys, Stream.KEYS);
}

export function readText(decoder: Decoder, stream: number): string {
  const mark = decoder.readU8();
  return mark <= IN_BLOCK ? readShort(decoder, mark) : readFromBlock(decoder, mark, stream);
}

function readFromBlock(decoder: Decoder, mark: number, stream: number): string {
  if (mark === ALONE) return readString(decoder);
  const block = decoder.blocks[stream];
  if (block.offset === block.length) readBlock(decoder, block);
  const { text, offset } = block;
  const end = offset + mark - IN_BLOCK;
  block.offset = end;
  if (end === block.length) skipBlock(decoder, block);
  return text.slice(offset, end);
}

function readBlock(decoder: Decoder, block: BlockBeingRead): void {
  const resume = decoder.at + 4;
  decoder.hasBlocks = true;
  block.at = decoder.at + decoder.readU32();
  decoder.at = block.at;
  block.text = readString(decoder);
  block.length = block.text.length;
  block.offset = 0;
  block.end = decoder.at;
  decoder.at = resume;
}

function skipBlock(decoder: Decoder, block: BlockBeingRead): void {
  if (decoder.at === block.at) decoder.at = block.end;
}

/** Passes over what `endText` wrote. */
export function skipText(decoder: Decoder): void {
  if (!decoder.hasBlocks) return;
  skipBlock(decoder, decoder.blocks[Stream.VALUES]);
  skipBlock(decoder, decoder.blocks[Stream.KEYS]);
}
