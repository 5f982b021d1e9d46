// The package's entry at run time. A thread may load two copies of it, as when a bundled worker imports a task that
// is not bundled. Both then hand out the first copy's classes and functions, so that handles pass between them.
import { watchThreads } from '#platform';
import { LAYOUT_VERSION } from './generated/layout.js';
import { findMemory } from './heap/memory.js';
import { leaveHeap, reapThread } from './heap/threads.js';
import * as api from './index.js';
import * as internal from './internal.js';

const KEY = Symbol.for(`sluice.channel.${LAYOUT_VERSION}`);

if (!(KEY in globalThis)) {
  findMemory();
  watchThreads(reapThread, leaveHeap);
  Object.defineProperty(globalThis, KEY, { value: { api, internal } });
}

export const instance: { api: typeof api; internal: typeof internal } = Reflect.get(globalThis, KEY);
