// Compresses blocks on all cores and writes them in order. Gzip members, one after another, are a gzip file.
// Usage: node examples/dist/compress/main.js FILE > FILE.gz
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { from } from '@sluice/pipeline';

const [file] = process.argv.slice(2);
if (!file || process.stdout.isTTY) {
  console.error('Usage: compress FILE > FILE.gz');
  process.exit(2);
}

async function* blocksOf(path: string): AsyncGenerator<Uint8Array> {
  const stream = createReadStream(path, { highWaterMark: 1 << 20 });
  yield* stream;
  // An empty file still needs one member.
  if (stream.bytesRead === 0) yield new Uint8Array();
}

// A slow reader of the output holds back the threads, and they the reading: at most 8 blocks wait.
const members = from(blocksOf(file)).map(async (block) => (await import('node:zlib')).gzipSync(block), { capacity: 8 });

try {
  await pipeline(members, process.stdout);
} catch (error) {
  console.error(`Cannot compress ${file}: ${(error as Error).message}`);
  process.exitCode = 1;
}
