// Large buffers and strings live outside the engine's heap, in memory from `malloc`.

/** From this size on, glibc may take a block straight from the system. */
const LARGE_BYTES = 128 * 1024;
/** glibc adapts to no freed block that is larger than 32 MiB. */
const LARGEST_KEPT_BYTES = 31 * 2 ** 20;

let bytesUntilTuning = LARGEST_KEPT_BYTES / 2;

/**
 * Frees buffers now, and not at some later collection, by transferring them to a closed port. It is a last resort: the
 * first time that a thread detaches a buffer, V8 throws away all its optimised code that uses typed arrays.
 */
export function free(buffers: ArrayBuffer[]): void {
  if (globalThis.MessageChannel === undefined) return;
  const { port1 } = new MessageChannel();
  port1.close();
  port1.postMessage(undefined, buffers);
}

/**
 * Call before making a value of `bytes`. A collection frees tens of megabytes of such values at once. glibc gives that
 * back to the system unless it has once freed a block of half that size, and the next values then fault their pages in
 * again, which triples the time of a job with 1 MiB. So a thread with a steady flow of them leaves one such block, which
 * it has never touched, to its next collection.
 */
export function noteAllocation(bytes: number): void {
  if (bytes < LARGE_BYTES) return;
  bytesUntilTuning -= bytes;
  if (bytesUntilTuning > 0) return;
  bytesUntilTuning = Number.POSITIVE_INFINITY;
  try {
    if (globalThis.process?.platform === 'linux') void new ArrayBuffer(LARGEST_KEPT_BYTES);
  } catch {
    // Address space is short. The value itself may still fit.
  }
}
