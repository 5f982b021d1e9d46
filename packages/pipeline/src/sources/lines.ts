import { closeSync, constants, createReadStream, openSync, readSync, statSync } from 'node:fs';
import { Socket } from 'node:net';
import { badArgument } from '@sluice/channel/internal';
import { type Batch, batchOf } from '../batch/batch.js';
import { checkOptions, checkType, checkWhole } from '../options.js';
import type { Source } from '../run/description.js';
import type { Flow } from '../run/flow.js';
import type { Run } from '../run/run.js';
import { BATCH_BYTES } from '../station/protocol.js';
import { type Format, formatOf, LONGEST_MARK, readMark } from '../text/encoding.js';
import { LineBuffer } from './line-buffer.js';
import { Prefetch } from './prefetch.js';
import { checkUnused } from './used-up.js';

/** A line must fit into one message, with room to spare. */
const MOST_LINE_BYTES = 240 * 1024 * 1024;

/** On Deno a file descriptor works only in the thread that opened it. */
const THREADS_SHARE_FILES = process.versions.deno === undefined;

export function lineSource(source: unknown, given: { encoding?: string; maxLineBytes?: number } | undefined): Source {
  const { encoding = 'utf-8', maxLineBytes = 64 * 1024 * 1024 } = checkOptions(given, ['encoding', 'maxLineBytes']);
  checkType('The option `encoding`', encoding, 'string');
  checkWhole('The option `maxLineBytes`', maxLineBytes, 1);
  const format = formatOf(encoding, Math.min(maxLineBytes, MOST_LINE_BYTES));
  if (typeof source === 'string' || source instanceof URL) {
    return { kind: 'text', open: (run, { mayNumberLate }) => openPath(source, format, mayNumberLate, run) };
  }
  if (!(Symbol.asyncIterator in Object(source))) {
    throw badArgument('The source of lines()', 'a path, a file URL, or a stream of bytes or strings', source);
  }
  const open = (run: Run): Flow => readStream(source as AsyncIterable<unknown>, format, run);
  return { kind: 'text', check: () => checkUnused(source), open };
}

function openPath(path: string | URL, format: Format, mayNumberLate: boolean, run: Run): Flow {
  try {
    const stats = statSync(path);
    // Files under /proc say that they are empty.
    const hasSize = stats.isFile() && stats.size > 0;
    if (hasSize) run.tally.total = stats.size;
    if (hasSize && mayNumberLate && THREADS_SHARE_FILES) return divideFile(path, stats.size, format, run);
    const stream = stats.isFIFO() ? openFifo(path) : createReadStream(path, { highWaterMark: BATCH_BYTES });
    return readStream(stream, format, run);
  } catch (cause) {
    return { next: () => Promise.reject(run.blame('source', undefined, cause)), async close() {} };
  }
}

/** As a socket. A read through `fs` would block a thread of libuv's, which nothing can cancel, and the exit with it. */
function openFifo(path: string | URL): AsyncIterable<Buffer> {
  return new Socket({ fd: openSync(path, constants.O_RDONLY | constants.O_NONBLOCK), readable: true, writable: false });
}

/** The whole file is one batch. The first segment cuts it into regions, which its threads read for themselves. */
function divideFile(path: string | URL, size: number, fallback: Format, run: Run): Flow {
  const file = openSync(path, 'r');
  // Last of all: a thread that still read would find the number reused for another file.
  run.afterThreads(() => closeSync(file));
  const head = Buffer.alloc(LONGEST_MARK);
  const { format, length } = readMark(head.subarray(0, readSync(file, head, 0, LONGEST_MARK, 0)), fallback);
  const content = { kind: 'text', store: file, format, start: length, end: size, aligned: true } as const;
  const batches: Batch[] = [length < size ? { content, count: 1, origins: 0, weight: size } : batchOf([], 0, size)];
  return { next: async () => batches.pop(), async close() {} };
}

function readStream(source: AsyncIterable<unknown>, format: Format, run: Run): Flow {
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
