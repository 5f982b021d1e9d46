import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../../scripts/project.js';

const folder = join(root, 'node_modules/.cache/simulator');

/** The bytes that `make` returns, kept on disk under a hash of the inputs and of the lock file, which pins the tools. */
export async function cached(inputs, make) {
  const hash = createHash('sha256').update(readFileSync(join(root, 'package-lock.json')));
  for (const input of inputs) hash.update(input);
  const file = join(folder, hash.digest('hex'));
  if (!existsSync(file)) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(`${file}.${process.pid}`, await make());
    renameSync(`${file}.${process.pid}`, file);
  }
  return readFileSync(file);
}
