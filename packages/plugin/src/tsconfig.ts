import { createPathsMatcher, getTsconfig, type TsConfigJson } from 'get-tsconfig';
import { IN_PACKAGE } from './files.js';

/** The options in the `tsconfig.json` above a file of the project's. A package's files are compiled already. */
export function compilerOptionsOf(file: string): TsConfigJson.CompilerOptions {
  return IN_PACKAGE.test(file) ? {} : { ...getTsconfig(file)?.config.compilerOptions };
}

/** Where its `paths` say that `specifier` may be. */
export function aliasedPathsOf(specifier: string, importer: string): string[] {
  const tsconfig = IN_PACKAGE.test(importer) ? null : getTsconfig(importer);
  return (tsconfig && createPathsMatcher(tsconfig)?.(specifier)) ?? [];
}
