import { SluiceError } from '@sluice/channel';
import { TaskError, type TaskErrorKind } from '@sluice/pool';

/**
 * Why a run failed, and where. `cause` is what was thrown.
 *
 * - `threw`: a task, the source or a callback threw, `tryMap` got an `Err`, or an item could not travel.
 * - `crashed`: a thread died.
 * - `timeout`, `aborted`: the time of the run or of one call was up, or the run's signal fired.
 * - `closed`: the channel of `into` closed before the last item, or the run's pool was closed.
 *
 * A run that finds the heap too full to begin throws a `SluiceError`. One that meets a full heap later fails with that
 * error as its `cause`.
 */
export class PipelineError extends TaskError {
  /** The name of the stage at fault, or `source` or `consumer`. Undefined for a timeout or an abort. */
  readonly stage: string | undefined;
  /**
   * Where in the source the item behind the failure stood, from 0. For `lines`, the line's number less one; for a group
   * from `batch`, the place of its first item. Undefined if that is not known, as in a tree's `children` or `combine`.
   */
  readonly index: number | undefined;

  /** Runs make these; a program has no need to. */
  constructor(
    kind: TaskErrorKind,
    message: string,
    options: { stage?: string | undefined; index?: number | undefined; started?: boolean; cause?: unknown } = {},
  ) {
    super(kind, message, { started: true, ...options });
    this.name = 'PipelineError';
    this.stage = options.stage;
    this.index = options.index;
  }
}

/** What the items of a source are called in messages. */
export type Noun = 'item' | 'line';

/** A throw and its place, as data that can cross threads. */
export interface Failure {
  stage: string;
  index: number | undefined;
  cause: unknown;
  /** Default `threw`. */
  kind?: 'threw' | 'timeout' | 'crashed';
  /** False if the stage failed while it was being set up. */
  started?: boolean;
}

export function errorOf(failure: Failure, noun: Noun): PipelineError {
  const { kind = 'threw', stage, index, started } = failure;
  const subject = stage === 'source' || stage === 'consumer' ? `The ${stage}` : `Stage "${stage}"`;
  return new PipelineError(kind, `${subject} failed${started === false ? ' to start' : at(index, noun)}`, failure);
}

/** Whether what a task threw shows a mistake in the program, and not in an item. */
export function isMistake(thrown: unknown): boolean {
  return thrown instanceof ReferenceError || thrown instanceof SluiceError;
}

/** Lines count from 1, as in an editor; items from 0, as in an array. */
export function at(index: number | undefined, noun: Noun): string {
  if (index === undefined) return '';
  return noun === 'line' ? ` at line ${index + 1}` : ` at index ${index}`;
}
