import { badArgument, checkOptions, checkType, checkWhole } from '@sluice/channel/internal';
import { assertReadsFiles, closeFile, findFile, readFileAt } from '#platform';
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

/**
 * The lines of a file or of a stream, empty ones included, without their LF, CRLF or CR. The
 * threads decode and split them, and read a file's blocks for themselves. A browser has no paths: there, pass the
 * `stream()` of a `Blob` or a `File`, or the `body` of a `Response`.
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
  source: string | URL | AsyncIterable<Uint8Array | string> | ReadableStream<Uint8Array | string>,
  options?: { encoding?: string; maxLineBytes?: number },
): Pipeline<string> {
  const { encoding = 'utf-8', maxLineBytes = 64 * 1024 * 1024 } = checkOptions(options, ['encoding', 'maxLineBytes']);
  checkType('The option `encoding`', encoding, 'string');
  checkWhole('The option `maxLineBytes`', maxLineBytes, 1);
  const format = formatOf(encoding, Math.min(maxLineBytes, MOST_LINE_BYTES));
  if (typeof source === 'string' || source instanceof URL) {
    assertReadsFiles();
    return pipelineOf({ kind: 'text', open: (run, { mayNumberLate }) => openPath(source, format, mayNumberLate, run) });
  }
  // Safari's streams are not iterable.
  if (!(Symbol.asyncIterator in Object(source) || 'getReader' in Object(source))) {
    throw badArgument('The source of lines()', 'a path, a file URL, or a stream of bytes or strings', source);
  }
  const open = (run: Run): BatchIterator => readStream(source as AsyncIterable<unknown>, format, run);
  return pipelineOf({ kind: 'text', check: () => checkUnused(source), open });
}

function openPath(path: string | URL, format: Format, mayNumberLate: boolean, run: Run): BatchIterator {
  try {
    const { size, open, stream } = findFile(path, BATCH_BYTES);
    if (size !== undefined) run.progress.total = size;
    if (size !== undefined && mayNumberLate && open !== undefined) return divideFile(open(), size, format, run);
    return readStream(stream(), format, run);
  } catch (cause) {
    return { next: () => Promise.reject(run.blame('source', undefined, cause)), async close() {} };
  }
}

/** The whole file is one batch. The first section cuts it into regions, which its threads read for themselves. */
function divideFile(file: number, size: number, fallback: Format, run: Run): BatchIterator {
  // Last of all: a thread that still read would find the number reused for another file.
  run.atLast(() => closeFile(file));
  const head = new Uint8Array(LONGEST_MARK);
  const { format, length } = readMark(head.subarray(0, readFileAt(file, head, 0, LONGEST_MARK, 0)), fallback);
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
