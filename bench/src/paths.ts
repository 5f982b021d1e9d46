import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A path from `bench/`. */
export function benchPath(path: string): string {
  return fileURLToPath(new URL(`../${path}`, import.meta.url));
}

/** A path from the command line. npm runs its scripts in the project's root, and says where the user was. */
export function userPath(path: string): string {
  return resolve(process.env.INIT_CWD ?? '', path);
}
