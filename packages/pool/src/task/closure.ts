// Functions marked 'use thread', on which `@sluice/plugin` has noted where their code is and how to read their variables.
import { Permit, Receiver, Sender, SluiceError } from '@sluice/channel';
import { Decoder, dropResources, Encoder, type Resource, valueCodec } from '@sluice/channel/internal';
import type { ModuleRef } from './archive.js';
import { transfer, transfersOf, unmark } from './transfer.js';

/** A marked function in the source. All the function objects that it gives share one. */
export interface Site {
  name: string;
  /** The export `closure${index}` of `module` makes the function from the values of `variables`. */
  module: ModuleRef;
  index: number;
  variables: string[];
  /** The file and line. */
  place: string;
}

export interface Closure {
  site: Site;
  /** A new array of what the site's variables hold now. */
  read(): unknown[];
  /** What they held when `capture()` was called. */
  snapshot?: Snapshot;
}

/** The values of a closure's variables, encoded. The handles among them stand apart, so that they are easy to clone. */
export interface Captured {
  bytes: Uint8Array;
  attachments: unknown[];
  resources: Resource[];
}

interface Snapshot {
  /** Its handles are the user's own. */
  captured: Captured;
  /** The clones for the first use. They are made at once, so that the user may then drop the handles. */
  clones: Resource[] | undefined;
}

export function closureOf(task: unknown): Closure | undefined {
  return typeof task === 'function' ? (task as { sluiceClosure?: Closure }).sluiceClosure : undefined;
}

/**
 * Calls `take` with what a job of `task` has to carry, which `take` must copy at once. That is the input itself, or for
 * a closure an array: the values of its variables, and then the input.
 */
export function handOver<T>(task: unknown, input: unknown, take: (carried: unknown) => T): T {
  const closure = closureOf(task);
  if (closure === undefined) return take(input);
  if (closure.snapshot !== undefined) return handOverCaptured(takeCaptured(closure), input, take);
  const values = read(closure);
  const withHandles = values.some(isReference) && encodeValues(closure.site, values, clonedIfHandles);
  return withHandles ? handOverCaptured(withHandles, input, take) : carry(values, input, take);
}

/** The same for values that have been read already, if there are any. Their handles go with the job, or are dropped. */
export function handOverCaptured<T>(captured: Captured | undefined, input: unknown, take: (carried: unknown) => T): T {
  if (captured === undefined) return take(input);
  try {
    return carry(valuesOf(captured), input, take);
  } finally {
    dropResources(captured.resources);
  }
}

function carry<T>(values: unknown[], input: unknown, take: (carried: unknown) => T): T {
  values.push(input);
  const transfers = typeof input === 'object' ? transfersOf(input) : undefined;
  if (transfers === undefined) return take(values);
  const taken = take(transfer(values, transfers));
  unmark(input);
  return taken;
}

function clonedIfHandles(encoder: Encoder): Captured | undefined {
  return encoder.resources.length > 0 ? cloneCaptured(capturedIn(encoder)) : undefined;
}

/**
 * For a task that goes to its threads later. A closure gives an equal function, which takes with it the values that its
 * variables have now. Any other task is returned as it is.
 */
export function capture<T>(task: T): T {
  const closure = closureOf(task);
  if (closure === undefined || closure.snapshot !== undefined) return task;
  const captured = encodeValues(closure.site, read(closure), capturedIn);
  const sluiceClosure: Closure = { ...closure, snapshot: { captured, clones: cloneAll(captured.resources) } };
  const twin = Object.defineProperty((task as () => unknown).bind(undefined), 'name', { value: closure.site.name });
  return Object.assign(twin, { sluiceClosure }) as T;
}

/** The values of a closure that `capture()` gave, with clones of the handles, which the caller must drop or pass on. */
export function takeCaptured(closure: Closure): Captured {
  const snapshot = closure.snapshot as Snapshot;
  const { captured, clones } = snapshot;
  snapshot.clones = undefined;
  return clones === undefined ? cloneCaptured(captured) : { ...captured, resources: clones };
}

/** Drops the clones that `capture()` made, if nothing has taken them. */
export function releaseCapture(task: unknown): void {
  const snapshot = closureOf(task)?.snapshot;
  if (snapshot?.clones === undefined) return;
  dropResources(snapshot.clones);
  snapshot.clones = undefined;
}

export function cloneCaptured(captured: Captured): Captured {
  return { ...captured, resources: cloneAll(captured.resources) };
}

export function valuesOf({ bytes, attachments, resources }: Captured): unknown[] {
  const decoder = Decoder.of(bytes, attachments);
  decoder.resources = resources;
  return valueCodec.read(decoder) as unknown[];
}

function capturedIn({ u8, length, attachments = [], resources }: Encoder): Captured {
  return { bytes: u8.slice(0, length), attachments, resources: [...resources] };
}

/** A semaphore is shared, and needs no clone. */
function cloneAll(resources: readonly Resource[]): Resource[] {
  const clones: Resource[] = [];
  try {
    for (const item of resources) clones.push(item instanceof Sender || item instanceof Receiver ? item.clone() : item);
    return clones;
  } catch (error) {
    dropResources(clones);
    throw error;
  }
}

function isReference(value: unknown): boolean {
  return typeof value === 'object' ? value !== null : typeof value === 'function' || typeof value === 'symbol';
}

function read({ site, read }: Closure): unknown[] {
  try {
    return read();
  } catch (cause) {
    const fault = `The 'use thread' function at ${site.place} was handed over before its variables could be read`;
    throw new SluiceError('ERR_SLUICE_VALUE', `${fault} (${(cause as Error).message}). Give them values first.`, {
      cause,
    });
  }
}

/** Encodes all values as one, so that they keep the objects that they share, and throws for the first that cannot travel. */
function encodeValues<T>(site: Site, values: unknown[], use: (encoder: Encoder) => T): T {
  try {
    return withEncoded(values, use);
  } catch (error) {
    for (const [index, value] of values.entries()) {
      try {
        withEncoded(value, () => {});
      } catch (cause) {
        throw refusal(site, site.variables[index], value, cause as Error);
      }
    }
    throw error;
  }
}

function withEncoded<T>(value: unknown, use: (encoder: Encoder) => T): T {
  const encoder = Encoder.take();
  try {
    encoder.attachments = [];
    valueCodec.write(encoder, value);
    if (encoder.resources.some((item) => item instanceof Permit)) {
      throw new SluiceError('ERR_SLUICE_VALUE', 'A Permit has one owner, and cannot be cloned. Pass it in the input.');
    }
    return use(encoder);
  } finally {
    encoder.release();
  }
}

function refusal({ place }: Site, variable: string, value: unknown, cause: Error): SluiceError {
  const why =
    typeof value === 'function'
      ? 'It is a function, and a thread loads only those that are imported, or declared at the top level of the module ' +
        'and never assigned again. Move it there, or export it from another module.'
      : `${cause.message} What cannot be copied can be made inside the function or by perThread(), or imported from a module.`;
  return new SluiceError(
    cause instanceof SluiceError ? cause.code : 'ERR_SLUICE_VALUE',
    `The 'use thread' function at ${place} uses "${variable}", which cannot be copied to another thread. ${why}`,
    { cause },
  );
}
