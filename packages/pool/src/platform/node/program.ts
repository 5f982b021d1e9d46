import { fs } from './builtins.js';

/** Code for a thread: a file, or the text of a CommonJS bundle of it. */
export type Program = { url: string; text?: undefined } | { url?: undefined; text: string };

/**
 * The program at `path` from `base`, the URL of a module at the top of the `dist` of `packageName`. Once a bundler
 * has moved that module, the path leads nowhere, or to a file of the application's, and `text` is used. It is
 * a function, since V8 makes no string of a literal in one that never runs, which spares the heap some 350 KB.
 */
export function programAt(base: string | undefined, path: string, packageName: string, text: () => string): Program {
  try {
    const file = new URL(path, base);
    const { name } = JSON.parse(fs.readFileSync(new URL('../package.json', base), 'utf8'));
    if (name === packageName && fs.existsSync(file)) return { url: file.href };
  } catch {
    // There is no package at `base`.
  }
  return { text: text() };
}
