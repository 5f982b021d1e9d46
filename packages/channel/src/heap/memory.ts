// The one memory that all threads share, and this thread's views on it.
import { addressSpaceLeft, heapRemedy, inheritedHeap, passHeapToWorkers, setting } from '#platform';
import { useShapeTable } from '../codec/shape-table.js';
import { type Views, viewsOf } from '../codec/views.js';
import { badArgument, SluiceError } from '../errors.js';
import {
  FIRST_PAGES,
  HEAP_ID,
  HEAP_MAX_PAGES,
  HEAP_VERSION,
  LAYOUT_VERSION,
  MAX_PAGES,
  PAGE_BYTES,
  SHAPE_TABLE,
  SHAPE_TABLE_BYTES,
} from '../generated/layout.js';
import { type Memory, wasm } from './webassembly.js';

const PAGES_PER_MB = 2 ** 20 / PAGE_BYTES;
/** If an engine refuses this much, the size is not what it objects to. */
const SMALLEST_PAGES = 32 * PAGES_PER_MB;

let memory: Memory | undefined;
/** Why there is no memory. It is thrown at the first use, since an import should not fail. */
let failure: unknown;

export let views: Views = viewsOf(new ArrayBuffer(0));
export let i32: Int32Array = views.i32;
export let f64: Float64Array = views.f64;

type WaitAsync = (array: Int32Array, index: number, value: number) => { value: string | Promise<string> };

/** Older browsers lack it. While Node builds a startup snapshot, there is no `Atomics` at all. */
export const waitAsync: WaitAsync | undefined = Reflect.get(globalThis.Atomics ?? {}, 'waitAsync');

export function read(at: number): number {
  return i32[at >> 2];
}

export function write(at: number, value: number): void {
  i32[at >> 2] = value;
}

export function noHeapError(cause: unknown): SluiceError {
  return new SluiceError('ERR_SLUICE_RUNTIME', `sluice cannot set up its shared memory. ${heapRemedy(cause)}`, {
    cause,
  });
}

/** A number from 1 to 2^52, for telling heaps and tickets apart. */
export function randomId(): number {
  return Math.floor(Math.random() * 2 ** 52) + 1;
}

/** The size that the user has asked for, if any. */
function chosenPages(): number | undefined {
  const text = setting('SLUICE_HEAP_MB');
  if (text === undefined) return undefined;
  const pages = Math.floor(Number(text) * PAGES_PER_MB);
  if (pages >= FIRST_PAGES && pages <= MAX_PAGES) return pages;
  throw badArgument('SLUICE_HEAP_MB', 'a number from 1 to 2048', text);
}

/** A quarter at most of what the process may still reserve, as its threads need much of that too. */
function affordablePages(): number {
  const megabytes = Math.floor(addressSpaceLeft() / 4 / 2 ** 20);
  return Math.max(FIRST_PAGES, Math.min(MAX_PAGES, megabytes * PAGES_PER_MB));
}

/** A shared memory cannot move, so the engine reserves its maximum at once. A phone may refuse that, and grant less. */
function reserve(maximum: number, mayShrink: boolean): [Memory, maximum: number] {
  try {
    return [new wasm.Memory({ initial: FIRST_PAGES, maximum, shared: true }), maximum];
  } catch (error) {
    if (!mayShrink || maximum <= SMALLEST_PAGES || (error as Error).name !== 'RangeError') throw error;
    return reserve(maximum >> 1, true);
  }
}

function createMemory(): Memory {
  const chosen = chosenPages();
  try {
    const [created, maximum] = reserve(chosen ?? affordablePages(), chosen === undefined);
    // A page that is not isolated can make shared memory, but lacks this class and cannot share it.
    if (!(created.buffer instanceof SharedArrayBuffer)) throw new TypeError('The memory is not shared.');
    const header = viewsOf(created.buffer);
    header.i32[HEAP_VERSION >> 2] = LAYOUT_VERSION;
    header.i32[HEAP_MAX_PAGES >> 2] = maximum;
    header.f64[HEAP_ID >> 3] = randomId();
    return created;
  } catch (cause) {
    throw noHeapError(cause);
  }
}

/** The id of a heap that another thread or copy of the package made. */
export function identify(heap: Memory): number {
  const header = new DataView(heap.buffer);
  const version = header.getInt32(HEAP_VERSION, true);
  if (version === LAYOUT_VERSION) return header.getFloat64(HEAP_ID, true);
  throw new SluiceError(
    'ERR_SLUICE_RUNTIME',
    `This process has two copies of @sluice/channel that cannot share a heap: their layout versions are ${version} and ${LAYOUT_VERSION}. Install one version; \`npm ls @sluice/channel\` shows who needs which.`,
  );
}

export function useMemory(heap: Memory): void {
  identify(heap);
  memory = heap;
  updateViews();
  useShapeTable(views, SHAPE_TABLE, SHAPE_TABLE_BYTES);
  passHeapToWorkers(heap);
}

/** Inherits the heap or makes it, so that workers started from now on share it. */
export function findMemory(): void {
  try {
    useMemory((inheritedHeap() as Memory | undefined) ?? createMemory());
  } catch (error) {
    failure = error;
  }
}

export function sharedMemory(): Memory {
  if (memory === undefined) throw failure;
  return memory;
}

/** Catches up with growth in other threads, and returns the size in pages. */
export function updateViews(): number {
  const heap = sharedMemory();
  // Growing by nothing makes the engine look at the real size.
  heap.grow(0);
  views = viewsOf(heap.buffer);
  ({ i32, f64 } = views);
  return views.u8.length / PAGE_BYTES;
}
