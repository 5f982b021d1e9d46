// The address space of a process under `ulimit -v`. Node aborts if it runs out of that as a thread starts.
import { loadBuiltin } from './node-builtins.js';

let limit: number | undefined;

/** A number in a file of `/proc/self`, or NaN. */
function numberIn(file: string, pattern: RegExp): number {
  // Deno would ask the user for leave to read.
  if (process.platform !== 'linux' || process.versions.deno) return Number.NaN;
  try {
    return Number(pattern.exec(loadBuiltin('node:fs').readFileSync(`/proc/self/${file}`, 'utf8'))?.[1]);
  } catch {
    return Number.NaN;
  }
}

/** How many more bytes the process may reserve: Infinity, unless it is known to have a limit. */
export function addressSpaceLeft(): number {
  limit ??= numberIn('limits', /^Max address space +(\d+)/m);
  if (Number.isNaN(limit)) return Number.POSITIVE_INFINITY;
  return limit - 1024 * (numberIn('status', /^VmSize:\s+(\d+)/m) || 0);
}
