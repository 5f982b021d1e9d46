// A pipeline as data. Nothing here runs or holds a thread.
import type { RunOptions, StageOptions } from '../options.js';
import type { StageKind } from '../station/protocol.js';
import type { Flow } from './flow.js';
import type { Run } from './run.js';

export interface TaskStep {
  kind: StageKind;
  /** Functions or `TaskRef`s, as in a `StagePlan`. */
  tasks: unknown[];
  options: StageOptions<unknown>;
  /** The stage's kind and place: its name if it has no other. */
  label: string;
}

export type HubStep =
  { kind: 'batch'; label: string; size: number; timeout: number } | { kind: 'take'; label: string; count: number };

export type Step = TaskStep | HubStep;

/** What the first stage means for the source. */
export interface Demand {
  /** The most items that may wait in the source for that stage. */
  capacity: number;
  /** Whether lines can do without their numbers until they leave that stage. */
  mayNumberLate: boolean;
}

export interface Source {
  /** `text` must pass a segment to be decoded. `numbers` are cheaper to make on the threads. `ahead` has a queue. */
  kind: 'items' | 'text' | 'numbers' | 'ahead';
  /** Throws if the source is used up. */
  check?(): void;
  open(run: Run, demand: Demand): Flow;
}

export interface Description {
  source: Source;
  steps: Step[];
  options: RunOptions;
}
