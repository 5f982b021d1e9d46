// Two histograms without sluice. Usage: histogram.js readline|tuned FILE PATH.TO.FIELD
// `readline` is what a user writes first. `tuned` is the limit to aim at: a thread a core, each on its own byte range.
import { once } from 'node:events';
import { createReadStream, openSync, readSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { createInterface } from 'node:readline';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { type Counts, countLine, merge, printCounts } from './counts.js';

const NEWLINE = 10;

const args: string[] = isMainThread ? process.argv.slice(2) : workerData.args;
const [mode, file, field] = args;
const context = { state: field.split('.') };
const counts: Counts = new Map();

function countShare(share: number, shares: number): void {
  const fd = openSync(file, 'r');
  const { size } = statSync(file);
  const block = Buffer.allocUnsafe(1 << 16);
  const startOf = (share: number): number => {
    const at = Math.floor((size * share) / shares);
    if (share === 0 || share === shares) return at;
    return at + block.subarray(0, readSync(fd, block, 0, block.length, at)).indexOf(NEWLINE) + 1;
  };
  for (let at = startOf(share), end = startOf(share + 1); at < end; ) {
    const read = readSync(fd, block, 0, Math.min(block.length, end - at), at);
    const whole = at + read === end ? read : block.lastIndexOf(NEWLINE, read - 1) + 1;
    if (whole === 0) throw new Error('A line is longer than the block');
    for (const line of block.toString('utf8', 0, whole).split('\n')) countLine(counts, line, context);
    at += whole;
  }
}

async function countOnAllCores(): Promise<void> {
  const shares = availableParallelism();
  const others = Array.from({ length: shares - 1 }, (_, k) =>
    once(new Worker(new URL(import.meta.url), { workerData: { args, share: k + 1, shares } }), 'message'),
  );
  countShare(0, shares);
  for (const [other] of await Promise.all(others)) merge(counts, other);
}

if (isMainThread) {
  if (mode === 'tuned') await countOnAllCores();
  else for await (const line of createInterface({ input: createReadStream(file) })) countLine(counts, line, context);
  printCounts(counts);
} else {
  countShare(workerData.share, workerData.shares);
  parentPort?.postMessage(counts);
}
