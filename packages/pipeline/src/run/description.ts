// A pipeline as data. Nothing here runs or holds a thread.
import { type Api, type Caller, callerOf, capture } from '@sluice/pool/internal';
import { checkStageOptions, type RunOptions, type StageOptions } from '../options.js';
import type { BatchIterator } from './batch.js';
import type { Handover } from './builder.js';
import { warnOfIndexParameter } from './habits.js';
import type { Operator, Reducer } from './operator.js';
import type { StageCounters } from './progress.js';
import type { Run } from './run.js';

export type Options = StageOptions<unknown> | undefined;

/** A stage that calls tasks, on any thread. */
export interface TaskStage {
  operator: Operator;
  /** Functions or `TaskRef`s. */
  tasks: unknown[];
  /** Where the user's code has handed them over. */
  caller: Caller;
  options: StageOptions<unknown>;
  /** The stage's kind and place: its name if it has no other. */
  label: string;
}

/** A stage that must see all items in their order, and so works on whole batches, on the calling thread. */
export interface BatchStage {
  label: string;
  /** It holds items while it asks for more, so it cannot borrow them. */
  keepsItems?: true;
  open(upstream: BatchIterator, counters: StageCounters): BatchIterator;
}

/** What the first stage means for the source. */
export interface Demand {
  /** The most items that may wait in the source for that stage. */
  capacity: number;
  /** Whether lines can do without their numbers until they leave that stage. */
  mayNumberLate: boolean;
  handover: Handover;
}

export interface Source {
  /** `text` must pass a section to be decoded. A `range` is cheaper to make on the threads. `ahead` has a queue. */
  kind: 'items' | 'text' | 'range' | 'ahead';
  /** How many stages it has of its own, which count in the labels of later ones. */
  stages?: number;
  /** Whether its items may hold errors from `mapSettled`. */
  hasErrors?: boolean;
  /** Throws if the source is used up. */
  check?(): void;
  open(run: Run, demand: Demand): BatchIterator;
}

export interface Description {
  source: Source;
  stages: (TaskStage | BatchStage)[];
  options: RunOptions;
  /** The function or method that the user called last, to make this. */
  api?: Api;
}

/** What a consumer asks of a run, and how it makes its result of the run's batches. */
export interface Consumer<R = unknown> {
  description: Description;
  /** With one, each batch gives one total in place of its items. */
  reducer?: Reducer;
  stopsAtFirst?: true;
  /** Default `borrow`. */
  handover?: Handover;
  read(run: Run): Promise<R>;
}

export function hasErrors({ source, stages }: Description): boolean {
  return source.hasErrors || stages.some((stage) => 'tasks' in stage && stage.operator.recover);
}

export function labelFor({ source, stages }: Description, method: string): string {
  return `${method} ${(source.stages ?? 0) + stages.length + 1}`;
}

export function withStage(description: Description, stage: TaskStage | BatchStage): Description {
  return { ...description, stages: [...description.stages, stage] };
}

/** Whether a function can travel is checked when the run begins: a later `with` may keep it on this thread. */
export function taskStage(operator: Operator, label: string, tasks: unknown[], options: Options, api: Api): TaskStage {
  const [caller] = tasks.map((task) => callerOf(task, api));
  warnOfIndexParameter(tasks[0], operator.takesTotal ? 2 : 1);
  const checked = checkStageOptions(options);
  // A closure's variables are read now, since they may change before the pipeline runs.
  return { operator, label, tasks: checked.threads === 0 ? tasks : tasks.map(capture), caller, options: checked };
}

/** Adds a stage that is labelled with the name of its operator. */
export function withTasks(
  description: Description,
  operator: Operator,
  tasks: unknown[],
  options: Options,
): Description {
  const label = labelFor(description, operator.name);
  return withStage(description, taskStage(operator, label, tasks, options, description.api as Api));
}
