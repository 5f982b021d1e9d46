// Each build leaves a scratch folder that is slow to delete. The builds hand that to a background thread and go on,
// and the program waits for the clean-up once, at its end.
// Usage: node examples/dist/background-cleanup/main.js
import { mkdtempSync, rmdirSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Job, Pool } from '@sluice/pool';

const BUILDS = 6;

function build(parent: string): string {
  const scratch = mkdtempSync(join(parent, 'build-'));
  for (let n = 0; n < 100; n++) writeFileSync(join(scratch, `part-${n}.o`), 'x'.repeat(4096));
  return scratch;
}

async function remove(folder: string): Promise<number> {
  const { readdirSync, rmSync } = await import('node:fs');
  const files = readdirSync(folder).length;
  rmSync(folder, { recursive: true });
  return files;
}

const workspace = mkdtempSync(join(tmpdir(), 'sluice-builds-'));
// The short queue bounds the disk in use: if the clean-up falls four builds behind, the builds wait for it.
const janitor = new Pool({ name: 'janitor', threads: 1, queue: 3 });
const cleanUps: Job<number>[] = [];

for (let n = 1; n <= BUILDS; n++) {
  const scratch = build(workspace);
  cleanUps.push((await janitor.submit(remove, scratch)).unwrap());
  console.log(`build ${n} done`);
}

await janitor.close();
let removed = 0;
for (const { result } of cleanUps) removed += (await result).unwrap();
rmdirSync(workspace);
console.log(`cleaned up ${removed} files in the background`);
