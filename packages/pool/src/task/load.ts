import { SluiceError } from '@sluice/channel';
import { describe } from '@sluice/channel/internal';
import { followTsx, importModule, runCommonJs } from '#platform';
import { importArchived, type ModuleRef } from './archive.js';
import { valuesOf } from './closure.js';
import { compileInPlace, loadsModules } from './in-place.js';
import type { Loaded, TaskSpec } from './task.js';

type Exports = Record<string, unknown>;

/** Each run loads its tasks anew, and `import()` takes tens of microseconds even for a module that is there. */
const imported = new Map<string, Exports>();

/** The function that `spec` stands for, in this thread. */
export async function loadTask(spec: TaskSpec): Promise<Loaded> {
  const { name, url, bundle, module, source = '' } = spec;
  if (module !== undefined) return loadArchived(module, spec);
  if (bundle !== undefined) return runCommonJs(bundle, '[sluice bundle]')[name] as Loaded;
  if (url !== undefined || loadsModules(source)) await followTsx();
  if (url === undefined) return compileInPlace(spec);
  const exports = imported.get(url) ?? (await importModule(url));
  imported.set(url, exports);
  return pickExport(exports, name, url);
}

async function loadArchived(module: ModuleRef, { name, closure, captured }: TaskSpec): Promise<Loaded> {
  await followTsx();
  const exports = await importArchived(module);
  if (closure === undefined) return pickExport(exports, name, module.file);
  const make = exports[`closure${closure}`] as (values: unknown[]) => Loaded;
  if (captured !== undefined) return make(valuesOf(captured));
  return (carried: unknown[], context: unknown) => make(carried)(carried[carried.length - 1], context);
}

function pickExport(namespace: Exports, name: string, url: string): Loaded {
  if (typeof namespace[name] === 'function') return namespace[name] as Loaded;
  // Of a CommonJS module, Node lists only the names that it can see without running it.
  const commonJs: Exports = Object(namespace.default);
  const inner = Object.hasOwn(commonJs, name) ? commonJs[name] : undefined;
  if (typeof inner === 'function') return inner.bind(commonJs);

  const all = { ...commonJs, ...namespace };
  const functions = Object.keys(all).filter((key) => typeof all[key] === 'function');
  const fault = Object.hasOwn(all, name)
    ? `The export "${name}" of ${url} is ${describe(all[name])}, not a function.`
    : `${url} has no export named "${name}".`;
  const others = functions.length > 0 ? `, or use one that it has: ${functions.join(', ')}` : '';
  throw new SluiceError('ERR_SLUICE_ARGUMENT', `${fault} Export a function of that name${others}.`);
}
