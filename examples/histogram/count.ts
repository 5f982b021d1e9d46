// The pipeline: every thread folds its lines into a tally of its own, and the tallies are merged at the end.
import { lines, type PipelineError, type Progress } from '@sluice/pipeline';
import { perThread, tasks } from '@sluice/pool';
import { explainAbsence, keysOf } from './field.js';
import type { Input } from './input.js';
import { Problem } from './problem.js';
import { printable } from './rows.js';
import type { Tally } from './tally.js';

const MOST_LINE_MIB = 64;

const { readerFor, emptyTally, addLine } = tasks<typeof import('./tally.js')>(new URL('./tally.js', import.meta.url));

export async function countValues(
  input: Input,
  field: string,
  skipBad: boolean,
  onProgress?: (progress: Progress) => void,
): Promise<Tally> {
  const reader = perThread(readerFor, { keys: keysOf(field), skipBad, undecoded: input.undecoded });
  const result = await lines(input.source, { encoding: input.encoding, maxLineBytes: MOST_LINE_MIB << 20 })
    .with({ onProgress })
    .fold(emptyTally, addLine, merge, { state: reader });

  if (result.err) throw new Problem(`${input.name}: ${explainFailure(result.val, input)}`);
  const tally = result.val;
  if (tally.values.size + tally.texts.size === 0) throw new Problem(`${input.name}: ${explainAbsence(field, tally)}`);
  return tally;
}

function merge(a: Tally, b: Tally): Tally {
  for (const [value, count] of b.values) a.values.set(value, (a.values.get(value) ?? 0) + count);
  for (const [text, count] of b.texts) a.texts.set(text, (a.texts.get(text) ?? 0) + count);
  return { ...a, missing: a.missing + b.missing, bad: a.bad + b.bad, example: a.example ?? b.example };
}

function explainFailure({ cause, index, message, stage }: PipelineError, { encoding }: Input): string {
  if (cause instanceof Problem) return cause.message;
  if (!(cause instanceof Error) || index === undefined) return message;
  const line = `line ${index + 1}`;
  if (cause.name === 'SyntaxError') {
    const remedy =
      cause.message === '{'
        ? 'Each record must be on one line; `jq -c .` rewrites a file that way.'
        : '--skip-bad goes on past such lines.';
    return `${line} is not JSON: ${printable(cause.message)}\n${remedy}`;
  }
  const code = stage === 'source' && Reflect.get(cause, 'code');
  if (code === 'ERR_SLUICE_LIMIT') return `${line} is longer than ${MOST_LINE_MIB} MiB.`;
  if (code !== 'ERR_SLUICE_VALUE') return `${line}: ${cause.message}`;
  const skipping = encoding === 'utf-8' ? ' If the line is damaged, --skip-bad goes on past it.' : '';
  const remedy = `If the file has another encoding, name it, as in --encoding windows-1252.${skipping}`;
  return `${line} is not valid ${encoding.toUpperCase()}.\n${remedy}`;
}
