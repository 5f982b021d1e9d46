// What the threads run. Links are followed, so a broken one counts as an unreadable file.
import { createHash } from 'node:crypto';
import { createReadStream, readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';

export interface Hashed {
  name: string;
  digest: string;
}

export function entries(path: string): string[] {
  const names = statSync(path).isDirectory() ? readdirSync(path) : [];
  return names.sort().map((name) => join(path, name));
}

/** A file's hash covers its bytes, and a directory's the names and hashes of its entries. */
export async function hash({ node: path, results }: { node: string; results: Hashed[] }): Promise<Hashed> {
  const isFile = statSync(path).isFile();
  const sha = createHash('sha256').update(isFile ? 'file\0' : 'directory\0');
  if (isFile) for await (const block of createReadStream(path)) sha.update(block);
  for (const { name, digest } of results) sha.update(`${name}\0${digest}`);
  return { name: basename(path), digest: sha.digest('hex') };
}
