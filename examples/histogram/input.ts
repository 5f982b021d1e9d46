// Opens the input, and learns from its first bytes how to read it.
import { createReadStream, fstatSync, openSync, type ReadStream } from 'node:fs';
import { pipeline, type Readable } from 'node:stream';
import { Problem } from './problem.js';

/** Enough to hold a byte-order mark, or the mark of gzip. */
const MARK_BYTES = 4;
const MOST_HEAD_BYTES = 1 << 20;

export interface Input {
  name: string;
  /** A path wherever that will do, since the threads can then read the file for themselves. */
  source: string | AsyncIterable<Uint8Array>;
  encoding: string;
  /** The text is UTF-8, but is read as Latin-1, a character for each byte, so that a damaged line can be skipped. */
  undecoded: boolean;
  /** For a compressed file, whose unpacked size nobody knows: the share of it that has been read. */
  shareRead?: (() => number) | undefined;
}

type Bytes = AsyncIterable<Buffer>;

export async function openInput(file: string, givenEncoding: string | undefined, skipBad: boolean): Promise<Input> {
  const name = file === '-' ? 'standard input' : file;
  try {
    const given = new TextDecoder(givenEncoding).encoding;
    const fd = file === '-' ? 0 : openSync(file, 'r');
    const stats = fstatSync(fd);
    if (stats.isDirectory()) throw new Problem('this is a folder, not a file.');
    const stream: Readable = fd === 0 ? process.stdin : createReadStream('', { fd });

    const [magic, raw] = await peek(stream, () => true);
    const gzipped = magic[0] === 0x1f && magic[1] === 0x8b;
    const decode = (head: Buffer) => new TextDecoder(encodingOf(head, given)).decode(head, { stream: true });
    const [head, bytes] = await peek(gzipped ? await gunzip(raw) : raw, (head) => showsShape(decode(head)));
    if (isOneArray(decode(head))) {
      throw new Problem("this is one JSON array, not a record on each line. `jq -c '.[]'` rewrites it that way.");
    }

    const found = encodingOf(head, given);
    const undecoded = skipBad && found === 'utf-8';
    const encoding = undecoded ? 'latin1' : found;
    // A byte-order mark would overrule Latin-1. Spaces take its place, in the bytes that are about to be read again.
    const blanked = undecoded && hasUtf8Mark(head);
    if (blanked) head.fill(' ', 0, 3);

    // Files in /proc claim to be empty, and have to be read as streams.
    const sized = stats.isFile() && stats.size > 0;
    if (sized && fd !== 0 && !gzipped && !blanked) {
      stream.destroy();
      return { name, source: file, encoding, undecoded };
    }
    const shareRead = sized ? () => (stream as ReadStream).bytesRead / stats.size : undefined;
    return { name, source: bytes, encoding, undecoded, shareRead };
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'ERR_ENCODING_NOT_SUPPORTED') throw new Problem(`There is no encoding "${givenEncoding}".`, 2);
    throw new Problem(`${name}: ${code === 'ENOENT' ? 'there is no such file.' : message}`);
  }
}

/** Reads until the head is `enough`, and returns it with a stream that still begins at the first byte. */
async function peek(bytes: Bytes, enough: (head: Buffer) => boolean): Promise<[Buffer, Bytes]> {
  const rest = bytes[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < MOST_HEAD_BYTES && (head.length < MARK_BYTES || !enough(head))) {
    const next = await rest.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* whole(): Bytes {
    yield head;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  return [head, whole()];
}

async function gunzip(bytes: Bytes): Promise<Bytes> {
  const { createGunzip } = await import('node:zlib');
  async function* unpacked(): Bytes {
    try {
      // An error on either side destroys the last stream, and so is thrown here.
      yield* pipeline(bytes, createGunzip({ chunkSize: 1 << 18 }), () => {});
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      throw code?.startsWith('Z_') ? new Problem(`the gzip data is damaged or cut short (${message}).`) : error;
    }
  }
  return unpacked();
}

function hasUtf8Mark([a, b, c]: Buffer): boolean {
  return a === 0xef && b === 0xbb && c === 0xbf;
}

/** JSON begins with an ASCII character, so its zero bytes show UTF-16 even without a byte-order mark. */
function encodingOf(head: Buffer, given: string): string {
  if (hasUtf8Mark(head)) return 'utf-8';
  const [a, b, c, d] = head;
  const little = b === 0 || (a === 0xff && b === 0xfe);
  const big = a === 0 || (a === 0xfe && b === 0xff);
  if ((a === 0 && b === 0) || (little && c === 0 && d === 0)) {
    throw new Problem('this is UTF-32, or not text. `iconv -f UTF-32 -t UTF-8` converts the former.');
  }
  return little ? 'utf-16le' : big ? 'utf-16be' : given;
}

/** Whether the text goes far enough for `isOneArray`. */
function showsShape(text: string): boolean {
  return /^\s*(?:[^\s[]|\[[^\r\n]*[\r\n]\s*\S)/.test(text);
}

/** An array that is alone, or goes on past its line. A file with a whole array on each line is fine. */
function isOneArray(text: string): boolean {
  const [, firstLine, next] = /^\s*(\[[^\r\n]*)\s*(\S?)/.exec(text) ?? [];
  if (firstLine === undefined) return false;
  const outsideStrings = firstLine.replace(/"[^"\\]*(?:\\.[^"\\]*)*"/g, '');
  return next === '' || outsideStrings.split('[').length > outsideStrings.split(']').length;
}
