// What the calling thread and the threads that run tasks say to each other. A *section* is a row of stages that are
// fused: one thread takes an item through all of them. Each batch for a section is a request, and reports answer it.
import type { Receiver } from '@sluice/channel';
import type { Context } from '@sluice/pool';
import type { Abort, TaskSpec, ThreadState } from '@sluice/pool/internal';
import type { Failure, Noun } from '../error.js';
import type { Batch, Content } from './batch.js';
import type { Handover } from './builder.js';
import type { Mistake } from './habits.js';
import { type Callable, operators } from './operator.js';

export interface StagePlan {
  operator: string;
  /** Functions only for the calling thread. */
  tasks: (TaskSpec | Callable)[];
  /** What errors call each of `tasks`. */
  names: string[];
  /** Where the stage is written, for the stacks of errors. */
  places: string[];
}

export interface SectionPlan {
  stages: StagePlan[];
  /** The reducer that takes the last stage's outputs. Without one, they travel back. */
  reducer: string | undefined;
  /** The first output is all that the consumer wants. */
  stopsAtFirst: boolean;
  handover: Handover;
  /** The most requests under way at once, over all threads. */
  concurrency: number;
  /** The most outputs of a `flatMap` in one report. */
  mostPerReport: number;
  hasErrors: boolean;
  /** Whether each request is one call, which the calling thread may cancel or make again; and the ms that it has. */
  isSupervised: boolean;
  timeout: number;
  noun: Noun;
  /** When the run's time is up, in epoch milliseconds and on the scale of `now()`. */
  deadline: number;
  limit: number;
}

/** Whether the last stage keeps a total that outlasts a batch. */
export function folds({ stages }: Pick<SectionPlan, 'stages'>): boolean {
  return stages.some(({ operator }) => operators.get(operator)?.takesTotal);
}

/** Whether the outputs of a request have no bound. */
export function expands({ stages, reducer }: SectionPlan): boolean {
  return reducer === undefined && stages.some(({ operator }) => operators.get(operator)?.expands);
}

export interface Request extends Omit<Batch, 'weight'> {
  id: number;
  /** After so many ms the thread sends the outputs so far, and gives back the items that it has not begun. */
  patience: number;
  isFirst: boolean;
  /** For a supervised call: closes when it is cancelled. */
  cancelled?: Receiver<never>;
}

/** The calling thread drops this once it has passed a report's output on. Until then the sender may have to wait. */
export interface Receipt {
  drop(): void;
}

/** News of a request. Counts and times are those since its last report. */
export interface Report {
  /** 0 for a total of a fold, which belongs to no request. */
  request: number;
  output?: Omit<Batch, 'weight'>;
  receipt?: Receipt;
  /** The thread keeps only so many of the request's items. */
  kept?: number;
  /** The others, if they came encoded. The calling thread still has any other content. */
  rest?: Content;
  received: number;
  /** For each stage, the items that it emitted less those that it received. */
  gains: number[];
  ms: number;
  /** Set on the last report. After `answer` or a failure, no later item matters. */
  end?: 'done' | 'answer' | Failure;
  /** A supervised call's first report says only when it began. Its last says when it ended, and returns `cancelled`. */
  beganAt?: number;
  endedAt?: number;
  cancelled?: Receiver<never>;
}

export interface Warning extends Mistake {
  /** Where the stage is written. */
  places: string[];
}

// The status words of a thread. Both sides use plain loads and stores: an `Atomics` call for each item would cost
// more than a cheap task does.

/** Changes when the thread should leave its loop for a moment, to look at the clock or to stop. */
export const INTERRUPTS = 0;
/** The request, the count of its items begun, and the stage of the latest call: all that a dead thread leaves. */
export const REQUEST = 1;
export const BEGUN = 2;
export const STAGE = 3;

/** What the code that calls tasks needs of the thread that it runs on: a pool's, or the calling one. */
export interface Host {
  readonly status: Int32Array;
  /** On the calling thread nobody can interrupt a loop, and the handles in items are not this side's to drop. */
  readonly isLocal: boolean;
  /** Whether other jobs wait for this thread. */
  isRecalled(): boolean;
  isCancelled(): boolean;
  /** Why the run was cancelled, if its signal gave a reason. */
  abort(): Abort | undefined;
  contextFor(state: unknown): Context<unknown>;
  openState(stage: number): Promise<Pick<ThreadState, 'state'>>;
  /** A receipt for the next report, and a promise that settles when it is dropped. */
  receipt(): [Receipt, Promise<unknown>];
  report(report: Report): void;
  /** Counts the requests that wait in mid-course, with no call in flight, and that cannot be finished soon. */
  countPaused?(change: 1 | -1): void;
  /** For a failure that belongs to no request. */
  fail(failure: Failure): void;
  /** For a mistake in the program that does not fail the run. */
  warn(warning: Warning): void;
  /** Makes what was thrown fit to travel. */
  explain(thrown: unknown): unknown;
}

/** Where the requests of a section run, as the calling thread sees it. */
export interface Executor {
  submit(request: Request): void;
  /** All requests have ended, and no more will come. Settles when the totals are in and the state is disposed of. */
  finish(): Promise<void>;
  /** Stops the requests under way. The end of the run waits for them. */
  cancel(): void;
  /**
   * Gets rid of the calls on a thread that `onReport` has named, if that `isStillDue` after the reports under way.
   * `onThreadLost` follows.
   */
  kill?(thread: unknown, isStillDue: () => boolean): void;
  /** No more reports of a request are awaited, since its thread was lost. */
  writeOff?(request: number): void;
}

/** Whom an executor tells what happens. */
export interface Listener {
  /** `thread` stands for where the report comes from. */
  onReport(report: Report, thread?: unknown): void;
  /** A thread has died or was killed. Returns whether the section can go on without it. */
  onThreadLost?(thread: unknown, cause: unknown): boolean;
  /** A stage could not be set up or disposed of. */
  onFailure(failure: Failure): void;
  /** Where a dead thread was, if it was in a request of this section. */
  locate(status: Int32Array): Pick<Failure, 'stage' | 'index'> | undefined;
}
