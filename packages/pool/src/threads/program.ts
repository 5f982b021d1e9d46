import { existsSync, readFileSync } from 'node:fs';

/** What a thread runs: the file at `url` if it is there, and otherwise `text`, a bundle of it. */
export interface Program {
  url: string | undefined;
  text: () => string;
}

/**
 * The program at `path` from `base`, the URL of a module at the top of the `dist` of `packageName`. Once a bundler
 * has moved that module, the path leads nowhere, or to a file of the application's.
 */
export function programAt(base: string | undefined, path: string, packageName: string, text: string): Program {
  let url: string | undefined;
  try {
    const file = new URL(path, base);
    const { name } = JSON.parse(readFileSync(new URL('../package.json', base), 'utf8'));
    if (name === packageName && existsSync(file)) url = file.href;
  } catch {
    // The bundle serves.
  }
  return { url, text: () => text };
}
