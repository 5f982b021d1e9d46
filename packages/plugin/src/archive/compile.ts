// Compiles one module to a function that the pool's loader can call.
import { basename } from 'node:path';
import {
  type BuildFailure,
  type BuildOptions,
  type BuildResult,
  buildSync,
  type ImportKind,
  type Metafile,
  type TsconfigRaw,
} from 'esbuild';
import { parseSync } from 'oxc-parser';
import { BuildError } from '../analysis/source.js';
import { IN_PACKAGE, languageOf } from '../files.js';
import { compilerOptionsOf } from '../tsconfig.js';
import { hideAwaits, restoreAwaits } from './top-level-await.js';

export interface Compiled {
  /** A script whose `module.exports` is the function. It ends in its source map, unless it is from a package. */
  code: string;
  /** The function returns a promise, since the module has a top-level `await`. */
  isAsync: boolean;
  imports: { path: string; kind: ImportKind }[];
}

/** As long as the keyword that it replaces, so that no column moves. */
const DYNAMIC_IMPORT = '$sload';
const PARAMETERS = `module, exports, require, __filename, __dirname, ${DYNAMIC_IMPORT}, __sluice_meta, __sluice_module`;

/** Compiles `code` as the `tsconfig.json` above `file` says, by default for any Node that sluice runs on. */
export function runEsbuild(file: string, code: string, options: BuildOptions): BuildResult<{ write: false }> {
  const compilerOptions = compilerOptionsOf(file);
  if (!compilerOptions.jsx?.startsWith('react')) compilerOptions.jsx = 'react-jsx';
  try {
    return buildSync({
      stdin: { contents: code, loader: languageOf(file) },
      tsconfigRaw: { compilerOptions } as TsconfigRaw,
      platform: 'node',
      target: 'node20',
      outfile: 'compiled.js',
      sourcesContent: false,
      logLevel: 'silent',
      ...options,
      write: false,
    });
  } catch (error) {
    const [first] = (error as Partial<BuildFailure>).errors ?? [];
    if (!first?.location) throw error;
    throw new BuildError(`${file}:${first.location.line}:${first.location.column + 1}: ${first.text}`);
  }
}

export function compile(file: string, source: string, define: Record<string, string> = {}): Compiled {
  const hidden = hideAwaits(file, source);
  const isInPackage = IN_PACKAGE.test(file);
  const { outputFiles, metafile } = runEsbuild(file, hidden, {
    // Only a bundle's metafile lists what is imported.
    bundle: true,
    external: ['*'],
    metafile: true,
    format: 'cjs',
    define: { ...define, 'import.meta': '__sluice_meta' },
    minifyWhitespace: isInPackage,
    sourcemap: isInPackage ? false : 'external',
  });
  const isAsync = hidden !== source;
  const { text } = outputFiles[outputFiles.length - 1];
  const body = renameDynamicImports(text.replace(/^#!/, '//'));
  const { inputs, outputs } = metafile as Metafile;
  const input = inputs['<stdin>'];
  // The input tells how each module is imported, and the output which imports were only of types.
  const kept = new Set(Object.values(outputs).flatMap(({ imports }) => imports.map(({ path }) => path)));
  const strict = input.format === 'esm' ? "'use strict';" : '';
  const head = `module.exports = ${isAsync ? 'async ' : ''}function (${PARAMETERS}) { ${strict}`;
  const map = isInPackage ? '' : sourceMapComment(outputFiles[0].text, basename(file));
  return {
    code: `${head}\n${isAsync ? restoreAwaits(body) : body}\n}${map}`,
    isAsync,
    imports: input.imports.filter(({ path }) => kept.has(path)),
  };
}

function renameDynamicImports(code: string): string {
  if (!/\bimport\(/.test(code)) return code;
  let renamed = code;
  for (const { start } of parseSync('compiled.js', code).module.dynamicImports) {
    renamed = renamed.slice(0, start) + DYNAMIC_IMPORT + renamed.slice(start + DYNAMIC_IMPORT.length);
  }
  return renamed;
}

/** Moves the map down by the one line of the function's head. */
function sourceMapComment(json: string, name: string): string {
  const { sources, mappings } = JSON.parse(json) as { sources: string[]; mappings: string };
  const map = { version: 3, names: [], sources: sources.map(() => encodeURIComponent(name)), mappings: `;${mappings}` };
  return `\n//# sourceMappingURL=data:application/json;base64,${Buffer.from(JSON.stringify(map)).toString('base64')}`;
}
