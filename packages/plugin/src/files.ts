// What can be told of a file from its name, or from a glance at its text.
import { statSync } from 'node:fs';

export const SCRIPT = /\.[cm]?[jt]sx?$/;
export const TYPESCRIPT = /\.[cm]?tsx?$/;
export const IN_PACKAGE = /[\\/]node_modules[\\/]/;

/** A file that matches neither of these needs no parsing. */
export const MAY_HAVE_CLOSURES = /(^|[{;/])\s*['"]use thread['"]\s*([;}/]|$)/m;
export const MAY_CALL_TASKS = /sluice\/pool['"]/;

const EXTENSIONS = ['.ts', '.tsx', '.mts', '.js', '.jsx', '.mjs'];

/** JSX is allowed in all JavaScript, since that changes the meaning of no other program. */
export function languageOf(file: string): 'jsx' | 'ts' | 'tsx' {
  if (file.endsWith('.tsx')) return 'tsx';
  return TYPESCRIPT.test(file) ? 'ts' : 'jsx';
}

/** The file that TypeScript would take `path` for: it may lack its extension, or have that of the compiled file. */
export function findFile(path: string): string | undefined {
  const candidates = [
    path,
    path.replace(/\.([cm]?)js(x?)$/, '.$1ts$2'),
    ...EXTENSIONS.map((extension) => path + extension),
    ...EXTENSIONS.map((extension) => `${path}/index${extension}`),
  ];
  return candidates.find(isFile);
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
