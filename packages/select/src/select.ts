import { type ChannelError, type Receiver, type Result, SluiceError, type SyncWait, type Wait } from '@sluice/channel';
import {
  badArgument,
  Contest,
  EMPTY,
  type Limits,
  paced,
  resolveWait,
  runAsync,
  runSync,
  UNLIMITED,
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

function isBiased(options: SelectOptions | undefined): boolean {
  const biased = options?.biased ?? false;
  if (typeof biased !== 'boolean') throw badArgument('biased', 'true or false', biased);
  return biased;
}

function contestOf(arms: Arms, options: SelectOptions | undefined, limits: Limits): Contest {
  const biased = isBiased(options);
  const operations = operationsOf(arms);
  if (operations.length === 0 && limits.deadline === UNLIMITED.deadline && limits.signal === undefined) {
    throw new SluiceError(
      'ERR_SLUICE_ARGUMENT',
      'Every arm of this select is off, so it would wait for ever. Stop before that, or give it a timeout or a signal.',
    );
  }
  return new Contest(operations, limits, biased);
}

function selectionOf({ winner, outcome }: Contest): unknown {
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
    const limits = resolveWait(options);
    const selection = limits.signal === undefined ? selectAtOnce(arms, isBiased(options)) : undefined;
    return selection === undefined ? runAsync(contestOf(arms, options, limits), selectionOf) : paced(selection);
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
  const limits = resolveWait(options, true);
  const selection = limits.signal === undefined ? selectAtOnce(arms, isBiased(options)) : undefined;
  return selection ?? selectionOf(runSync(contestOf(arms, options, limits)));
}

/** Runs an arm only if one is ready now, like a Go select with `default:`. */
export function trySelect<A extends Arms>(arms: A, options?: SelectOptions): Selected<A> | NotSelected<'empty'>;
export function trySelect(arms: Arms, options?: SelectOptions): unknown {
  const biased = isBiased(options);
  const contest = new Contest(operationsOf(arms), UNLIMITED, biased);
  try {
    return contest.attempt() ? selectionOf(contest) : { arm: null, result: EMPTY };
  } finally {
    contest.release();
  }
}
