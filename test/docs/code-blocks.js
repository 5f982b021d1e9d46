// Finds the code blocks of the READMEs, the docs and the doc comments.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, sourceFiles } from '../../scripts/project.js';

const LANGUAGES = { ts: 'ts', typescript: 'ts', js: 'js', javascript: 'js' };

/**
 * The TypeScript and JavaScript blocks of a text, each as `{ line, code, file, runs, inBrowser }`.
 * A block that opens with a file's name, as in `// work.ts`, is a module for the others: only `main` is run.
 * After the language, `no-run` keeps a block from being run, and `browser` gives it the DOM's types too.
 */
export function blocksOf(text, isSource) {
  const prose = isSource ? text.replace(/^[ \t]*\*(?: |$)/gm, '') : text;
  return [...prose.matchAll(/^([ \t]*)```(\w*)(.*)\n([\s\S]*?)^\1```$/gm)]
    .filter(([, , language]) => language in LANGUAGES)
    .map(({ index, 2: language, 3: marks, 4: code }) => {
      const line = prose.slice(0, index).split('\n').length;
      const [, name] = /^\s*\/\/ ([\w-]+\.[cm]?[jt]s)\b/.exec(code) ?? [];
      const inBrowser = marks.includes('browser');
      const runs = !inBrowser && !marks.includes('no-run') && (!name || name.startsWith('main.'));
      return { line, code, file: name ?? `line-${line}.${LANGUAGES[language]}`, runs, inBrowser };
    });
}

/** The project's own files whose paths match. */
export function filesMatching(pattern) {
  const paths = [...readdirSync(root), ...['docs', 'packages', 'examples', 'bench'].flatMap(sourceFiles)];
  return paths.filter((path) => pattern.test(path) && !path.startsWith('docs/reference'));
}

/** Every file that has such blocks, as `{ path, blocks }`. */
export function documents() {
  return filesMatching(/\.md$|[\\/]src[\\/].*\.ts$/)
    .map((path) => ({ path, blocks: blocksOf(readFileSync(join(root, path), 'utf8'), path.endsWith('.ts')) }))
    .filter(({ blocks }) => blocks.length > 0);
}
