import type { ImportKind } from 'esbuild';

/** A module to put into the archive, by the host's id for it, or one that is left for Node to load. */
export type Resolved = { id: string } | { import: string } | { require: string };

/** What the plugin asks of the tool that it runs in. */
export interface Host {
  /** The project's folder. */
  root: string;
  /** The code runs where its sources are, as under a test runner, and not from a bundle. */
  runsInPlace: boolean;
  /** An expression for the path or URL of the running module or bundle. */
  base: string;
  /** Expressions that replace global names, such as `process.env.NODE_ENV`. */
  define: Record<string, unknown>;
  /** Finds a module as the tool does, with its aliases and externals. */
  resolve(specifier: string, importer: string, kind: ImportKind): Promise<Resolved | undefined>;
  /** The JavaScript that the tool makes of a module that is no script on the disk. */
  load(id: string, specifier: string, importer: string): Promise<string>;
}
