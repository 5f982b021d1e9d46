// An archive holds compiled modules for threads to load. It is a string in the module that names them, so it goes
// wherever any bundler puts that module. The pool's `task/archive.ts` reads it: the two must agree on this format.
import { createHash } from 'node:crypto';
import { deflateSync } from 'node:zlib';

/** Where a specifier leads: to a module of the archive, or to one that the runtime loads with `import` or `require`. */
export type Link<Target = string> = ({ module: Target } | { import: string } | { require: string }) & {
  /** It is loaded before the module runs, as for an `import` statement. */
  isStatic: boolean;
};

export interface ArchivedModule<Target = string> {
  /** Absolute if the program runs among its sources, and otherwise from the project's root. */
  file: string;
  code: string;
  isAsync: boolean;
  links: Record<string, Link<Target>>;
}

/** A module whose links hold the modules themselves, where the archive has their keys. */
export interface LinkedModule extends ArchivedModule<LinkedModule> {}

/**
 * Declares `__sluice_module(specifier)`, which gives the pool what a thread needs to load one of `roots`. `base` is an
 * expression for the path or URL from which the packages outside the archive are found.
 */
export function moduleFunctionOf(roots: Record<string, LinkedModule>, base: string): string {
  const keys = keysOf([...reachableFrom(Object.values(roots))]);
  const modules = [...keys].map(([module, key]) => {
    const links = Object.entries(module.links).map(([specifier, link]) => [
      specifier,
      'module' in link ? { ...link, module: keys.get(link.module) } : link,
    ]);
    return [key, { ...module, links: Object.fromEntries(links) }];
  });
  // Base64 also hides the code from tools that replace text, or look for the comment of a source map.
  const archive = deflateSync(JSON.stringify(Object.fromEntries(modules))).toString('base64');
  const table = Object.fromEntries(
    Object.entries(roots).map(([specifier, module]) => [specifier, { key: keys.get(module), file: module.file }]),
  );
  return `function __sluice_module(specifier) {
  return { ...${JSON.stringify(table)}[specifier], base: ${base}, archive: "${archive}" };
}\n`;
}

function reachableFrom(roots: LinkedModule[]): Set<LinkedModule> {
  const found = new Set(roots);
  for (const { links } of found) for (const link of Object.values(links)) if ('module' in link) found.add(link.module);
  return found;
}

/**
 * A thread runs the module of each key once, from whichever archive. A key covers all that the module imports in turn,
 * so that a thread that outlives an edit, under a development server, does not keep the old code.
 */
function keysOf(modules: LinkedModule[]): Map<LinkedModule, string> {
  const hash = (text: string): string => createHash('sha256').update(text).digest('base64url').slice(0, 16);
  const own = new Map(modules.map((module) => [module, hash(module.file + module.code)]));
  return new Map(
    modules.map((module) => {
      const below = [...reachableFrom([module])].map((other) => own.get(other));
      return [module, hash(below.join())];
    }),
  );
}
