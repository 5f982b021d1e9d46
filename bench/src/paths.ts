import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A path from `bench/`. */
export function benchPath(path: string): string {
  return fileURLToPath(new URL(`../${path}`, import.meta.url));
}

let folder: string | undefined;
process.on('exit', () => folder && rmSync(folder, { recursive: true, force: true }));

/** A path in a folder that is removed when the benchmark ends. */
export function temporaryPath(name: string): string {
  folder ??= mkdtempSync(join(tmpdir(), 'sluice-bench-'));
  return join(folder, name);
}

/** A path from the command line. npm runs its scripts in the project's root, and says where the user was. */
export function userPath(path: string): string {
  return resolve(process.env.INIT_CWD ?? '', path);
}
