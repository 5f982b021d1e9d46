import { closeSync, constants, createReadStream, fstatSync, openSync, readSync, type Stats, statSync } from 'node:fs';
import Module from 'node:module';
import { badArgument, checkOptions, checkType, checkWhole } from '@sluice/channel/internal';
import { pipelineOf } from '../chain.js';
import type { Pipeline } from '../pipeline.js';
import { BATCH_BYTES, type BatchIterator, batchOf, only } from '../run/batch.js';
import { Prefetch } from '../run/prefetch.js';
import type { Run } from '../run/run.js';
import { checkUnused } from '../run/used-up.js';
import { type Format, formatOf, LONGEST_MARK, readMark } from '../text/encoding.js';
import { LineBuffer } from '../text/line-buffer.js';

/** A line must fit into one message, with room to spare. */
const MOST_LINE_BYTES = 240 * 1024 * 1024;

/** On Deno a file descriptor works only in the thread that opened it. */
const THREADS_SHARE_FILES = process.versions.deno === undefined;

/**
 * The lines of a file or of a stream, empty ones included, without their LF, CRLF or CR. The
 * threads decode and split them, and read a file's blocks for themselves.
 *
 * A byte-order mark decides the encoding. Without one it is `encoding`, or UTF-8. A line that is
 * not valid in it, or is longer than `maxLineBytes` (64 MiB unless given), fails the run.
 *
 * The threads read a file up to the size that it had when the run began. The calling thread reads it
 * instead on Deno, where a `mapSettled` is fused with the source, and where the first stages emit items
 * under `ordered: false`.
 *
 * Runs over lines share threads apart from other runs, with V8's young generation held at 12 MB, so that
 * their memory is the same for any length of text. If a task keeps megabytes alive at a time, Node's
 * `--max-semi-space-size` raises that.
 *
 * @example
 * ```ts
 * import { lines } from '@sluice/pipeline';
 *
 * const imports = await lines(new URL(import.meta.url)).filter((line) => line.startsWith('import')).count();
 * console.log(imports.unwrap());
 * ```
 */
export function lines(
  source: string | URL | AsyncIterable<Uint8Array | string>,
  options?: { encoding?: string; maxLineBytes?: number },
): Pipeline<string> {
  const { encoding = 'utf-8', maxLineBytes = 64 * 1024 * 1024 } = checkOptions(options, ['encoding', 'maxLineBytes']);
  checkType('The option `encoding`', encoding, 'string');
  checkWhole('The option `maxLineBytes`', maxLineBytes, 1);
  const format = formatOf(encoding, Math.min(maxLineBytes, MOST_LINE_BYTES));
  if (typeof source === 'string' || source instanceof URL) {
    return pipelineOf({ kind: 'text', open: (run, { mayNumberLate }) => openPath(source, format, mayNumberLate, run) });
  }
  if (!(Symbol.asyncIterator in Object(source))) {
    throw badArgument('The source of lines()', 'a path, a file URL, or a stream of bytes or strings', source);
  }
  const open = (run: Run): BatchIterator => readStream(source as AsyncIterable<unknown>, format, run);
  return pipelineOf({ kind: 'text', check: () => checkUnused(source), open });
}

function openPath(path: string | URL, format: Format, mayNumberLate: boolean, run: Run): BatchIterator {
  try {
    const stats = statSync(path);
    // Files under /proc say that they are empty.
    const hasSize = stats.isFile() && stats.size > 0;
    if (hasSize) run.progress.total = stats.size;
    if (hasSize && mayNumberLate && THREADS_SHARE_FILES) return divideFile(path, stats.size, format, run);
    return readStream(openStream(path, stats), format, run);
  } catch (cause) {
    return { next: () => Promise.reject(run.blame('source', undefined, cause)), async close() {} };
  }
}

/**
 * A pipe, a socket or a terminal is read in the event loop. A read through `fs` would block a thread of libuv's,
 * which nothing can cancel, and the exit of the process with it.
 */
function openStream(path: string | URL, stats: Stats): AsyncIterable<Buffer> {
  if (stats.isFile() || stats.isDirectory() || stats.isBlockDevice())
    return createReadStream(path, { highWaterMark: BATCH_BYTES });
  // Opened anew, a pipe whose writer has finished would never show its end, and a socket cannot be opened at all.
  const inherited = descriptorFor(path, stats);
  if (inherited === 0) return process.stdin;
  const fd = inherited ?? openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  // These are loaded only now, since every thread of a run loads this file.
  // webpack replaces a call of the named export by `undefined`.
  const load = Module.createRequire(process.execPath);
  if (!stats.isCharacterDevice()) return new (load('node:net').Socket)({ fd, readable: true, writable: false });
  const tty = load('node:tty');
  if (tty.isatty(fd)) return new tty.ReadStream(fd);
  return createReadStream('', { fd, highWaterMark: BATCH_BYTES });
}

/** The descriptor that a path such as `/dev/stdin` or `/dev/fd/63` stands for. */
function descriptorFor(path: string | URL, { dev, ino }: Stats): number | undefined {
  const [named, number = 0] = /\/dev\/stdin$|\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(String(path)) ?? [];
  const open = named === undefined ? undefined : fstatSync(Number(number));
  return open?.dev === dev && open.ino === ino ? Number(number) : undefined;
}

/** The whole file is one batch. The first section cuts it into regions, which its threads read for themselves. */
function divideFile(path: string | URL, size: number, fallback: Format, run: Run): BatchIterator {
  const file = openSync(path, 'r');
  // Last of all: a thread that still read would find the number reused for another file.
  run.atLast(() => closeSync(file));
  const head = Buffer.alloc(LONGEST_MARK);
  const { format, length } = readMark(head.subarray(0, readSync(file, head, 0, LONGEST_MARK, 0)), fallback);
  const content = { kind: 'text', store: file, format, start: length, end: size, aligned: true } as const;
  return only(length < size ? { content, count: 1, origins: 0, weight: size } : batchOf([], 0, size));
}

function readStream(source: AsyncIterable<unknown>, format: Format, run: Run): BatchIterator {
  const buffer = new LineBuffer(format);
  const prefetch = new Prefetch(source, buffer, true);
  return {
    async next() {
      await prefetch.fill();
      const { end } = prefetch;
      if (end !== undefined && !('cause' in end)) buffer.finish();
      const batch = buffer.take();
      if (batch === undefined && end !== undefined && 'cause' in end)
        throw run.blame('source', buffer.count, end.cause);
      return batch;
    },
    close: () => run.closeSource(() => prefetch.close()),
  };
}
