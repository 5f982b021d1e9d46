import { badArgument } from '@sluice/channel/internal';

// On the global object, since a task's module may bring a copy of this package of its own.
const KEY = Symbol.for('sluice.pool.transfers');
const thread = globalThis as { [KEY]?: WeakMap<object, object[]> };
thread[KEY] ??= new WeakMap();
const lists = thread[KEY];

/**
 * Marks an input or a result, so that what is in `list` is transferred with it and not copied.
 *
 * @param value The whole input or result. A mark on a part of it has no effect.
 * @param list ArrayBuffers, MessagePorts, streams, and whatever else `postMessage` can transfer.
 * @example
 * ```ts
 * import { spawn, transfer } from '@sluice/pool';
 *
 * const pixels = new Uint8Array(1 << 20);
 * const thread = spawn((bytes) => bytes.length, transfer(pixels, [pixels.buffer]));
 * console.log(pixels.length, (await thread.join()).unwrap()); // 0 1048576
 * ```
 */
export function transfer<T extends object>(value: T, list: readonly object[]): T {
  if (typeof value !== 'object' || value === null) throw badArgument('The value to mark', 'an object', value);
  if (!Array.isArray(list)) throw badArgument('The transfer list', 'an array', list);
  for (const item of list) {
    if (typeof item !== 'object' || item === null || ArrayBuffer.isView(item)) {
      throw badArgument('Each item of a transfer list', "transferable, such as a typed array's .buffer", item);
    }
  }
  lists.set(value, [...new Set(list)]);
  return value;
}

/** The list that `transfer()` put on `value`, if any. */
export function transfersOf(value: unknown): object[] | undefined {
  return lists.get(value as object);
}

/** A mark serves one trip: the same object may go again, with other contents. */
export function unmark(value: unknown): void {
  lists.delete(value as object);
}
