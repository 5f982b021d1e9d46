import { Permit, SluiceError } from '@sluice/channel';
import { dropResources, Encoder, failResources, type Resource, valueCodec } from '@sluice/channel/internal';
import { isArrayBuffer } from '#platform';
import { callerOf } from './caller.js';
import { capture } from './closure.js';
import type { Context } from './context.js';
import { decode, type Envelope, encode, seal, sealClone, unseal } from './envelope.js';
import { loadTask } from './load.js';
import { type Caller, describeTask, describeWithValues, type Task, type TaskSpec } from './task.js';
import { transfersOf } from './transfer.js';

declare const makes: unique symbol;

/** A recipe for state that each thread makes for itself. See {@link perThread}. */
export interface PerThread<S> {
  /** @hidden */
  readonly [makes]: S;
}

const RECIPE = Symbol.for('sluice.pool.perThread');

/**
 * State that each thread makes for itself, once, before its first job: a connection, a parser. If it has
 * `Symbol.dispose` or `Symbol.asyncDispose`, that runs when the thread is done with it.
 *
 * @example
 * ```ts
 * import { Pool, perThread } from '@sluice/pool';
 *
 * const pool = new Pool({ state: perThread((locale) => new Intl.NumberFormat(locale), 'de') });
 * console.log((await pool.run((n, { state }) => state.format(n), 1234.5)).unwrap()); // 1.234,5
 * await pool.close();
 * ```
 */
export function perThread<S>(task: Task<undefined, S>): PerThread<S>;
/** The same, from an input. Handles in `input` are cloned for each thread, and live as long as its state. */
export function perThread<I, S>(task: Task<I, S>, input: I): PerThread<S>;
export function perThread(task: unknown, input?: unknown): unknown {
  describeTask(task, 'The task of perThread()');
  return { [RECIPE]: true, task: capture(task), input, caller: callerOf(task, perThread) };
}

export function isPerThread(option: unknown): option is { task: unknown; input: unknown; caller: Caller } {
  return typeof option === 'object' && option !== null && RECIPE in option;
}

/** The state itself, or the input of the task that makes it. */
interface Seed {
  maker: TaskSpec | undefined;
  input: unknown;
}

/** A private copy of a `state` option, with its handles, from which each thread gets its own. */
export class StateSource {
  readonly #seed: Seed;
  readonly #resources: readonly Resource[];

  constructor(option: unknown) {
    const input = isPerThread(option) ? option.input : option;
    checkShareable(input, 'State');
    const maker = isPerThread(option) ? { ...describeWithValues(option.task), caller: option.caller } : undefined;
    const { content, attachments } = encode(input);
    const { value, resources } = decode(content, attachments);
    this.#seed = { maker, input: value };
    this.#resources = [...resources, ...(maker?.captured?.resources ?? [])];
  }

  /** Whether a thread's copy has to be disposed of: it is made by `perThread`, or holds handles. */
  get needsDisposal(): boolean {
    return this.#seed.maker !== undefined || this.#resources.length > 0;
  }

  /** A copy for one thread, with clones of the handles. */
  envelope(): Envelope {
    return this.#resources.length === 0 ? seal(this.#seed) : sealClone(this.#seed);
  }

  /** With a `failure`, the Senders among its handles fail the channels that have `failOnError`. */
  drop(failure?: Error): void {
    if (failure === undefined) dropResources(this.#resources);
    else failResources(this.#resources, failure);
  }
}

/** Throws unless every thread can have a copy of `input`. `what` begins the message. */
export function checkShareable(input: unknown, what: string): void {
  if (typeof input !== 'object') return;
  const encoder = Encoder.take();
  try {
    encoder.attachments = [];
    const transfers = transfersOf(input);
    encoder.transfers = transfers;
    valueCodec.write(encoder, input);
    const hasPort = transfers?.some((item) => !isArrayBuffer(item));
    if (!hasPort && !encoder.resources.some((item) => item instanceof Permit)) return;
  } finally {
    encoder.release();
  }
  throw new SluiceError(
    'ERR_SLUICE_VALUE',
    `${what} goes to every thread, so it cannot hold a permit, a port or a stream, which only one can own. ` +
      'Use a Semaphore or a channel.',
  );
}

/** One thread's state. */
export interface ThreadState {
  state: unknown;
  /** Disposes of state that the thread made, then drops the handles that it was given. */
  dispose(): Promise<void>;
}

/** Makes this thread's state from an envelope of a {@link StateSource}. */
export async function openState(envelope: Envelope, context: Context): Promise<ThreadState> {
  const { value, resources } = unseal(envelope);
  const { maker, input } = value as Seed;
  if (maker === undefined) return { state: input, dispose: async () => dropResources(resources) };
  try {
    const state = await (await loadTask(maker))(input, context);
    return { state, dispose: () => disposeState(state).finally(() => dropResources(resources)) };
  } catch (error) {
    dropResources(resources);
    throw error;
  }
}

export async function disposeState(state: unknown): Promise<void> {
  const disposable = state as Partial<AsyncDisposable & Disposable> | null | undefined;
  const dispose = disposable?.[Symbol.asyncDispose] ?? disposable?.[Symbol.dispose];
  await dispose?.call(disposable);
}
