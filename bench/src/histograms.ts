// Programs that count a field's values in a file, timed as whole processes: their input, and the check of their output.
import { appendFileSync, createReadStream } from 'node:fs';
import { finished } from 'node:stream/promises';
import { SAMPLE_FIELD, sampleBlocks } from '../../examples/dist/histogram/sample.js';
import { type Command, type Contender, wholeProcess } from './contender.js';
import { benchPath, temporaryPath } from './paths.js';

export const EXAMPLE: Command = [process.execPath, benchPath('../examples/dist/histogram/main.js')];

export interface OwnFile {
  path: string;
  field: string;
}

export interface Input extends OwnFile {
  /** The right counts, highest first. Of the user's own file, those of the first run, which all others must match. */
  counts?: number[];
}

/** One megabyte of the example's sample, repeated, so that the right counts are known. */
function generate(megabytes: number): Input {
  const path = temporaryPath(`${megabytes}.ndjson`);
  const text = [...sampleBlocks(1e6)].join('');
  const copies = Math.round((megabytes * 1e6) / text.length);
  const bytes = Buffer.from(text);
  for (let copy = 0; copy < copies; copy++) appendFileSync(path, bytes, { flush: copy === copies - 1 });

  const counts = new Map<string, number>();
  for (const line of text.trimEnd().split('\n')) {
    const value = SAMPLE_FIELD.split('.').reduce((inner, key) => inner[key], JSON.parse(line));
    counts.set(value, (counts.get(value) ?? 0) + copies);
  }
  return { path, field: SAMPLE_FIELD, counts: [...counts.values()].sort((a, b) => b - a) };
}

const files: Record<number, Input> = {};

/** An input that is made once, when the first contender needs it. */
export const generated = (megabytes: number) => (): Input => (files[megabytes] ??= generate(megabytes));

export function histogram(label: string, input: () => Input, [node, ...program]: Command): Contender {
  function read(stdout: string, stderr: string): { peakMb: number } {
    const counts = [...stdout.matchAll(/^\d+/gm)].map(([count]) => Number(count));
    input().counts ??= counts;
    if (String(counts) !== String(input().counts)) throw new Error(`Counted ${counts}, and not ${input().counts}`);
    return { peakMb: Number(stderr.trim().split('\n').at(-1)) };
  }
  const command = [node, '--require', benchPath('dist/programs/peak.cjs'), ...program];
  return {
    label,
    // Read once, or the first contender would wait for the disk.
    prepare: () => finished(createReadStream(input().path, { highWaterMark: 1 << 22 }).resume()),
    run: (...how) => wholeProcess(label, [...command, input().path, input().field], read).run(...how),
  };
}
