// The histogram as a whole process, beside two programs that count the same file without sluice.
import { appendFileSync, createReadStream, existsSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { finished } from 'node:stream/promises';
import { SAMPLE_FIELD, sampleBlocks } from '../../examples/dist/histogram/sample.js';
import { type Contender, wholeProcess } from './contender.js';
import { benchPath } from './paths.js';
import type { Scenario } from './scenario.js';

const EXAMPLE = benchPath('../examples/dist/histogram/main.js');
const PIPELINE = benchPath('dist/programs/histogram-pipeline.js');
const YARDSTICK = benchPath('dist/programs/histogram.js');

export interface OwnFile {
  path: string;
  field: string;
}

interface Input extends OwnFile {
  /** The right counts, highest first. Of the user's own file, those of the first run, which all others must match. */
  counts?: number[];
}

let folder: string | undefined;
process.on('exit', () => folder && rmSync(folder, { recursive: true, force: true }));

/** One megabyte of the example's sample, repeated, so that the right counts are known. */
function generate(megabytes: number): Input {
  folder ??= mkdtempSync(join(tmpdir(), 'sluice-bench-'));
  const path = join(folder, `${megabytes}.ndjson`);
  const text = [...sampleBlocks(1e6)].join('');
  const copies = Math.round((megabytes * 1e6) / text.length);
  if (!existsSync(path)) {
    const bytes = Buffer.from(text);
    for (let copy = 0; copy < copies; copy++) appendFileSync(path, bytes, { flush: copy === copies - 1 });
  }

  const counts = new Map<string, number>();
  for (const line of text.trimEnd().split('\n')) {
    const value = SAMPLE_FIELD.split('.').reduce((inner, key) => inner[key], JSON.parse(line));
    counts.set(value, (counts.get(value) ?? 0) + copies);
  }
  return { path, field: SAMPLE_FIELD, counts: [...counts.values()].sort((a, b) => b - a) };
}

/** Makes contenders that share one input, which is not made until the first of them needs it. */
function contendersOn(makeInput: () => Input): (label: string, ...program: string[]) => Contender {
  let made: Input | undefined;
  const input = (): Input => (made ??= makeInput());

  function read(stdout: string, stderr: string): { peakMb: number } {
    const counts = [...stdout.matchAll(/^\d+/gm)].map(([count]) => Number(count));
    input().counts ??= counts;
    if (String(counts) !== String(input().counts)) throw new Error(`Counted ${counts}, and not ${input().counts}`);
    return { peakMb: Number(stderr.trim().split('\n').at(-1)) };
  }
  return (label, ...program) => {
    const node = [process.execPath, '--require', benchPath('dist/programs/peak.cjs'), ...program];
    return {
      label,
      // Read once, or the first contender would wait for the disk.
      prepare: () => finished(createReadStream(input().path, { highWaterMark: 1 << 22 }).resume()),
      run: () => wholeProcess(label, [...node, input().path, input().field], read).run(),
    };
  };
}

export function histogramOfMegabytes(megabytes: number): Contender {
  return contendersOn(() => generate(megabytes))(`${megabytes.toLocaleString('en-US')} MB`, EXAMPLE);
}

export function histogramScenarios(ownFile: OwnFile | undefined): Scenario[] {
  const contender = contendersOn(() => ownFile ?? generate(1000));
  const what = ownFile ? `${basename(ownFile.path)} (${Math.round(statSync(ownFile.path).size / 1e6)} MB)` : '1 GB';
  const beside = (name: string, title: string, program: string): Scenario => ({
    name,
    title,
    unit: 'ms',
    subject: contender('sluice', program),
    peers: [contender('tuned by hand', YARDSTICK, 'tuned')],
    targets: [{ kind: 'time', bound: 1.1 }],
    rounds: 3,
  });
  const readline = { ...contender('readline', YARDSTICK, 'readline'), once: true };
  return [
    { ...beside('histogram', `histogram of ${what}, the example`, EXAMPLE), others: [readline] },
    // The example reads most lines without JSON.parse, which would hide what the pipeline itself costs.
    beside('histogram-parse', `histogram of ${what}, by JSON.parse`, PIPELINE),
  ];
}
