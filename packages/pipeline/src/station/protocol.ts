// What the calling thread and a station say to each other. A *segment* is a row of fused stages;
// a *station* is one thread's share of a segment; a *lane* is one call in flight at a station.
import type { Receiver } from '@sluice/channel';
import type { Context } from '@sluice/pool';
import type { TaskSpec } from '@sluice/pool/internal';
import type { Batch, Content, Items } from '../batch/batch.js';
import type { Parcel } from '../batch/parcel.js';
import type { Failure, Noun } from '../error.js';

/** `reject` keeps what `filter` would drop. The last three take jobs of their own shape as items. */
export type StageKind =
  'map' | 'filter' | 'reject' | 'flatMap' | 'tryMap' | 'mapSettled' | 'fold' | 'produce' | 'walk' | 'foldTree';

/**
 * What becomes of an item that has passed all stages. `sum` and `count` emit one total a job;
 * `first` emits the first item and stops; `any` does so with `true` in the item's place.
 */
export type Sink = 'emit' | 'sum' | 'count' | 'first' | 'any' | 'none';

export type Callable = (...args: unknown[]) => unknown;

export interface StagePlan {
  kind: StageKind;
  /** The task, then `start` for a fold or `combine` for a tree. Functions only for the calling thread. */
  tasks: (TaskSpec | Callable)[];
  /** What errors call each of `tasks`. */
  names: string[];
}

export interface SegmentPlan {
  stages: StagePlan[];
  sink: Sink;
  /** The lanes of all stations together. */
  lanes: number;
  /** The most outputs of a `flatMap` in one report. */
  partLimit: number;
  hasErrors: boolean;
  noun: Noun;
  /** When the run's time is up, in epoch milliseconds and on the scale of `now()`. */
  deadline: number;
  limit: number;
}

/** The stage to blame for what goes wrong on the way into a segment. */
export function firstName({ stages }: SegmentPlan): string {
  return stages[0]?.names[0] ?? 'source';
}

/** The stage to blame for what goes wrong on the way out. */
export function lastName({ stages }: SegmentPlan): string {
  return stages.at(-1)?.names[0] ?? 'source';
}

/** Whether a job's output has no bound, so that its lane must wait until the parts so far are taken. */
export function needsCredit({ stages, sink }: SegmentPlan): boolean {
  return sink === 'emit' && stages.some((stage) => stage.kind === 'flatMap');
}

/** Batches are sized to stay under this, unless one item is larger. */
export const BATCH_BYTES = 256 * 1024;

export interface Job extends Omit<Batch, 'weight'> {
  id: number;
  /** After so many ms the lane sends what it has, and gives the items that it has not begun to other lanes. */
  patience: number;
}

/** News of a job. Counts and times are those since its last report. */
export interface Report {
  /** 0 for the totals of a fold, which belong to no job. */
  job: number;
  thread: number;
  output?: Omit<Batch, 'weight'>;
  /** The lane keeps only so many of the job's items. */
  kept?: number;
  /** The others, if they came in a parcel. The calling thread still has any other content. */
  rest?: Content;
  received: number;
  /** For each stage, the items that it emitted less those that it received. */
  gains: number[];
  ms: number;
  /** Set on a job's last report. After `answer` or a failure, no later item matters. */
  end?: 'done' | 'answer' | Failure;
}

/** What a station needs of the thread that it runs on. */
export interface Host {
  /** This station's place among those of its segment, and its share of the lanes. */
  readonly thread: number;
  readonly lanes: number;
  readonly board: Int32Array;
  /** Closes when the segment is cancelled. */
  readonly stop: Receiver<never>;
  /** On the calling thread nothing is copied, and the handles in a job's items are not the station's to drop. */
  readonly isLocal: boolean;
  openState(stage: number, context: Context<undefined>): Promise<{ state: unknown; dispose(): Promise<void> }>;
  /** Undefined when no more will come. */
  nextJob(): Promise<Job | undefined>;
  /** Readies items for the calling thread. With `some`, it may take only the first few. Throws if it takes none. */
  wrap(items: unknown[], some: boolean): Items | Parcel;
  report(report: Report): void;
  /** For a failure that belongs to no job. */
  fail(failure: Failure): void;
  /** Makes what was thrown fit to travel. */
  explain(thrown: unknown): unknown;
}
