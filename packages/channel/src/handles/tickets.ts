import { adoptClock, publishClock } from '../clock.js';
import { badArgument, SluiceError } from '../errors.js';
import { HEAP_ID, IN_TRANSIT, OK } from '../generated/layout.js';
import { resourceOf } from '../heap/cells.js';
import { kernel, me } from '../heap/kernel.js';
import { f64, identify, randomId, sharedMemory, useMemory } from '../heap/memory.js';
import { descriptors } from '../heap/records.js';
import { retryStep } from '../heap/retry.js';
import { enterHeap } from '../heap/threads.js';
import type { Memory } from '../heap/webassembly.js';
import { moveOut, type Resource } from '../resource.js';

declare const redeems: unique symbol;

/**
 * A handle in a form that `postMessage` and `workerData` can carry. No thread owns it, so it keeps its channel open
 * until somebody redeems it. To withdraw one, `attach(ticket).drop()`.
 */
export interface Ticket<H> {
  /** @hidden */
  readonly [redeems]: H;
}

interface TicketFields {
  heap: Memory;
  descriptor: number;
  nonce: number;
}

export function detach<H extends Resource>(resource: H): Ticket<H> {
  const descriptor = resource[moveOut]();
  const ticket: TicketFields = { heap: sharedMemory(), descriptor, nonce: randomId() };
  publishClock();
  kernel.issue(descriptor, ticket.nonce, IN_TRANSIT);
  return ticket as unknown as Ticket<H>;
}

/** What a descriptor with this nonce stands for, if it is still to be had. The numbers may be anything. */
export function redeem(descriptor: number, nonce: number): Resource | undefined {
  enterHeap();
  return descriptors.has(descriptor) && retryStep(() => kernel.redeem(descriptor, nonce)) === OK
    ? resourceOf(descriptor)
    : undefined;
}

function isHeap(heap: unknown): heap is Memory {
  const tag = (value: unknown): string => Object.prototype.toString.call(value);
  if (tag(heap) !== '[object WebAssembly.Memory]') return false;
  const { buffer } = heap as Memory;
  return tag(buffer) === '[object SharedArrayBuffer]' && buffer.byteLength > 0 && new Int32Array(buffer)[0] !== 0;
}

/**
 * Turns a ticket back into its handle, once. The thread must share the ticket's heap, or have used none yet.
 * A Node worker shares it if its parent imported sluice before starting it. Any other worker must call this before
 * it makes a channel or a semaphore.
 *
 * @example
 * ```ts
 * import { isMainThread, Worker, workerData } from 'node:worker_threads';
 * import { attach, bounded, type Sender } from '@sluice/channel';
 *
 * if (isMainThread) {
 *   const [tx, rx] = bounded<string>(1);
 *   new Worker(new URL(import.meta.url), { workerData: tx.detach() });
 *   for await (const greeting of rx) console.log(greeting);
 * } else {
 *   attach<Sender<string>>(workerData).sendSync('hello from a plain Worker');
 * }
 * ```
 */
export function attach<H>(ticket: Ticket<H>): H {
  const { heap, descriptor, nonce } = (ticket ?? {}) as Partial<TicketFields>;
  if (!isHeap(heap) || typeof descriptor !== 'number' || typeof nonce !== 'number') {
    throw badArgument('A ticket', 'what detach() returned, passed by postMessage or workerData', ticket);
  }
  if (identify(heap) !== f64[HEAP_ID >> 3]) {
    if (me !== 0) {
      throw new SluiceError(
        'ERR_SLUICE_RUNTIME',
        'This ticket is from another heap than the one this thread uses. Call attach() before making any channel or semaphore here, or import sluice in the parent before it starts its workers.',
      );
    }
    useMemory(heap);
  }
  if (me === 0) adoptClock();
  const resource = redeem(descriptor, nonce);
  if (resource !== undefined) return resource as H;
  throw new SluiceError(
    'ERR_SLUICE_ARGUMENT',
    'This ticket has been redeemed already, or was altered. A ticket works once: detach a clone() for each thread.',
  );
}
