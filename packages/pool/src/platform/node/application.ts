import { createRequire, isAbsolute, join } from './builtins.js';

/** What a thread knows of the program around it. Each thread hands this to those that it starts. */
export interface Application {
  /** Whether sluice started this thread. */
  inside: boolean;
  /** The path of the entry script. */
  entry: string;
  /** A path or URL from which tsx resolves, if the process runs under it. */
  tsx: string | undefined;
}

// On the global object, since a task's module may bring a copy of this package of its own.
const KEY = Symbol.for('sluice.pool.application');
const thread = globalThis as { [KEY]?: Application };

export function application(): Application {
  thread[KEY] ??= { inside: false, entry: findEntry(), tsx: findTsx() };
  return thread[KEY];
}

export function adoptApplication(parent: Application): void {
  thread[KEY] = { ...parent, inside: true };
}

/** Whether sluice started this thread, so that all code in it runs on behalf of a task. */
export function insideTask(): boolean {
  return thread[KEY]?.inside === true;
}

function findEntry(): string {
  const script = process.argv[1];
  const noScript = join(process.cwd(), '[eval]');
  const evaluates = process.execArgv.some((flag) => /^(-p?e|-p|--eval|--print)(=|$)/.test(flag));
  if (script === undefined || evaluates || !isAbsolute(script)) return noScript;
  try {
    // The argument may be a folder or a link, or lack its extension.
    return createRequire(noScript).resolve(script);
  } catch {
    return script;
  }
}

function findTsx(): string | undefined {
  const flags = [...process.execArgv, ...(process.env.NODE_OPTIONS ?? '').split(' ')];
  const loader = flags
    .map((flag) => flag.replace(/^--[a-z-]+=/, ''))
    .find((flag) => /^tsx(\/esm)?$|[\\/]tsx[\\/]dist[\\/].*\.[cm]js$/.test(flag));
  if (loader === undefined) return undefined;
  return isAbsolute(loader) || loader.startsWith('file:') ? loader : join(process.cwd(), '[eval]');
}
