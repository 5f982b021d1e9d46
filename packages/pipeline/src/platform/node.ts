// All that the package needs of Node, Bun or Deno: files, and fast work on bytes. `browser.ts` has the same exports.
import type { Stats } from 'node:fs';
import type * as Util from 'node:util';
import { getBuiltinModule } from '@sluice/channel/internal';

export { reportAtExit } from '@sluice/pool/internal';

const loadBuiltin = getBuiltinModule as typeof process.getBuiltinModule;
const { isAscii, isUtf8 } = loadBuiltin('node:buffer');
const { closeSync, constants, createReadStream, fstatSync, openSync, readSync, statSync } = loadBuiltin('node:fs');

export const TextDecoder: typeof Util.TextDecoder = loadBuiltin('node:util').TextDecoder;

/** Bytes whose `indexOf` is as fast as the platform has it. Their contents are undefined. */
export function allocate(size: number): Uint8Array {
  return Buffer.allocUnsafeSlow(size);
}

/** A view on `bytes` that is as fast to search as what `allocate` returns. */
export function searchable(bytes: Uint8Array): Uint8Array {
  return asBuffer(bytes);
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function encodeUtf8(text: string): Uint8Array {
  return Buffer.from(text);
}

/** Undefined if the bytes are not valid. */
export function decodeUtf8(bytes: Uint8Array, onlyAscii: boolean): string | undefined {
  if (isAscii(bytes)) return decodeLatin1(bytes);
  return !onlyAscii && isUtf8(bytes) ? asBuffer(bytes).toString('utf8') : undefined;
}

export function decodeLatin1(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('latin1');
}

/** Throws on a platform that has no paths. */
export function assertReadsFiles(): void {}

/** What lies at a path. */
export interface FoundFile {
  /** Undefined unless it is a plain file that tells its size. */
  size: number | undefined;
  /** Gives a descriptor that all threads can read. Undefined on Deno, where one works only in the thread that opened it. */
  open: (() => number) | undefined;
  stream(): AsyncIterable<Uint8Array>;
}

export function findFile(path: string | URL, chunkBytes: number): FoundFile {
  const stats = statSync(path);
  return {
    // Files under /proc say that they are empty.
    size: stats.isFile() && stats.size > 0 ? stats.size : undefined,
    open: process.versions.deno === undefined ? () => openSync(path, 'r') : undefined,
    stream: () => openStream(path, stats, chunkBytes),
  };
}

/** Reads up to `length` bytes from `position` to `offset`, and returns how many. */
export const readFileAt: (file: number, into: Uint8Array, offset: number, length: number, position: number) => number =
  readSync;
export const closeFile: (file: number) => void = closeSync;

/**
 * A pipe, a socket or a terminal is read in the event loop. A read through `fs` would block a thread of libuv's,
 * which nothing can cancel, and the exit of the process with it.
 */
function openStream(path: string | URL, stats: Stats, highWaterMark: number): AsyncIterable<Buffer> {
  if (stats.isFile() || stats.isDirectory() || stats.isBlockDevice()) return createReadStream(path, { highWaterMark });
  // Opened anew, a pipe whose writer has finished would never show its end, and a socket cannot be opened at all.
  const inherited = descriptorFor(path, stats);
  if (inherited === 0) return process.stdin;
  const fd = inherited ?? openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  // These are loaded only now, since every thread of a run loads this file.
  if (!stats.isCharacterDevice()) return new (loadBuiltin('node:net').Socket)({ fd, readable: true, writable: false });
  const tty = loadBuiltin('node:tty');
  if (tty.isatty(fd)) return new tty.ReadStream(fd);
  return createReadStream('', { fd, highWaterMark });
}

/** The descriptor that a path such as `/dev/stdin` or `/dev/fd/63` stands for. */
function descriptorFor(path: string | URL, { dev, ino }: Stats): number | undefined {
  const [named, number = 0] = /\/dev\/stdin$|\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(String(path)) ?? [];
  const open = named === undefined ? undefined : fstatSync(Number(number));
  return open?.dev === dev && open.ino === ino ? Number(number) : undefined;
}
