import { type ChannelError, type Receiver, type Result, SluiceError, type SyncWait, type Wait } from '@sluice/channel';
import {
  badArgument,
  EMPTY,
  type Limits,
  resolveOrYield,
  resolveWait,
  runAsync,
  runSync,
  Selection,
  UNLIMITED,
  WAIT_OPTIONS,
  warnOfUnknownOptions,
} from '@sluice/channel/internal';
import { type Arms, operationsOf, type SendArm, selectAtOnce } from './arms.js';

type Outcome<Key, A> =
  A extends Receiver<infer T>
    ? { arm: Key; result: Result<T, ChannelError<'closed'>> }
    : A extends SendArm
      ? { arm: Key; result: Result<void, ChannelError<'closed'>> }
      : never;

/** The name or index of the arm that ran, and its result. An arm on a closed channel is ready, and gives `closed`. */
export type Selected<A extends Arms> = A extends readonly (infer E)[]
  ? Outcome<number, E>
  : { [K in keyof A]-?: Outcome<K, A[K]> }[keyof A];

/** What a select returns if no arm ran. */
export interface NotSelected<K extends 'timeout' | 'aborted' | 'empty'> {
  arm: null;
  result: Result<never, ChannelError<K>>;
}

/** How to choose among ready arms. */
export interface SelectOptions {
  /** Takes the first ready arm. Otherwise all ready arms are equally likely. */
  biased?: boolean | undefined;
}

/** @inline */
type Unlimited = SelectOptions & { timeout?: never; deadline?: never; signal?: never };

const TRY_OPTIONS = ['biased'];
const SELECT_OPTIONS = [...WAIT_OPTIONS, ...TRY_OPTIONS];

function isBiased(options: SelectOptions | undefined): boolean {
  const biased = options?.biased ?? false;
  if (typeof biased !== 'boolean') throw badArgument('biased', 'true or false', biased);
  return biased;
}

function selectionOf(arms: Arms, options: SelectOptions | undefined, limits: Limits): Selection {
  const biased = isBiased(options);
  const operations = operationsOf(arms);
  if (operations.length === 0 && limits.deadline === UNLIMITED.deadline && limits.signal === undefined) {
    throw new SluiceError(
      'ERR_SLUICE_ARGUMENT',
      'Every arm of this select is off, so it would wait for ever. Stop before that, or give it a timeout or a signal.',
    );
  }
  return new Selection(operations, limits, biased);
}

function selectedBy({ winner, outcome }: Selection): unknown {
  return { arm: winner === undefined ? null : winner.arm, result: outcome };
}

/**
 * Waits until an arm can run, and runs that one only. A channel may stand in several arms, and a select never pairs
 * with itself. If all arms are off and nothing limits the wait, it rejects.
 *
 * @example
 * ```ts
 * import { after, bounded } from '@sluice/channel';
 * import { select } from '@sluice/select';
 *
 * const [tx, words] = bounded<string>(1);
 * await tx.send('hello');
 * const { arm, result } = await select({ words, late: after(100) });
 * if (arm === 'words' && result.ok) console.log(result.val.toUpperCase());
 * ```
 */
export function select<A extends Arms>(arms: A, options?: Unlimited): Promise<Selected<A>>;
/** With a limit on the wait, `arm` may be `null`. */
export function select<A extends Arms>(
  arms: A,
  options: SelectOptions & Wait,
): Promise<Selected<A> | NotSelected<'timeout' | 'aborted'>>;
export function select(arms: Arms, options?: SelectOptions & Wait): Promise<unknown> {
  try {
    const limits = resolveWait(options, false, SELECT_OPTIONS);
    const selected = limits.signal === undefined ? selectAtOnce(arms, isBiased(options)) : undefined;
    return selected === undefined ? runAsync(selectionOf(arms, options, limits), selectedBy) : resolveOrYield(selected);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** {@link select}, blocking the thread. */
export function selectSync<A extends Arms>(arms: A, options?: Unlimited): Selected<A>;
/** With a limit on the wait, `arm` may be `null`. */
export function selectSync<A extends Arms>(
  arms: A,
  options: SelectOptions & SyncWait,
): Selected<A> | NotSelected<'timeout' | 'aborted'>;
export function selectSync(arms: Arms, options?: SelectOptions & SyncWait): unknown {
  const limits = resolveWait(options, true, SELECT_OPTIONS);
  const selected = limits.signal === undefined ? selectAtOnce(arms, isBiased(options)) : undefined;
  return selected ?? selectedBy(runSync(selectionOf(arms, options, limits)));
}

/** Runs an arm only if one is ready now, like a Go select with `default:`. */
export function trySelect<A extends Arms>(arms: A, options?: SelectOptions): Selected<A> | NotSelected<'empty'>;
export function trySelect(arms: Arms, options?: SelectOptions): unknown {
  if (typeof options === 'object') warnOfUnknownOptions(options, TRY_OPTIONS);
  const biased = isBiased(options);
  const selection = new Selection(operationsOf(arms), UNLIMITED, biased);
  try {
    return selection.attempt() || selection.confirmFailure() ? selectedBy(selection) : { arm: null, result: EMPTY };
  } finally {
    selection.release();
  }
}
