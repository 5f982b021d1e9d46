// What the threads run.
import { readdirSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '@sluice/pool';

/** The files and directories in a directory. Links are left out, since they can form a loop. */
export function entries(path: string): string[] {
  if (!statSync(path).isDirectory()) return [];
  const found = readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isFile() || entry.isDirectory());
  return found.map(({ name }) => join(path, name));
}

/** A generator, so that a match goes out before the rest of its file is read. */
export async function* matches(path: string, { state: text }: Context<string>) {
  if (!statSync(path).isFile()) return;
  const file = await open(path);
  try {
    let number = 0;
    for await (const line of file.readLines()) {
      number++;
      if (line.includes(text)) yield { path, number, line };
    }
  } finally {
    await file.close();
  }
}
