import { now } from '@sluice/channel/internal';
import type { Progress } from '../options.js';

/** The figures of one stage. */
export interface StageTally {
  name: string;
  threads: number;
  received: number;
  emitted: number;
  /** The time in its tasks, for one lane on average. */
  busyMs: number;
  queued(): number;
}

/** What a run has done so far. */
export class Tally {
  done = 0;
  total: number | undefined;
  readonly #startedAt = now();
  readonly #stages: StageTally[] = [];

  constructor(readonly unit: Progress['unit']) {}

  get elapsedMs(): number {
    return now() - this.#startedAt;
  }

  addStage(name: string, threads: number, queued: () => number = () => 0): StageTally {
    const stage = { name, threads, received: 0, emitted: 0, busyMs: 0, queued };
    this.#stages.push(stage);
    return stage;
  }

  progress(): Progress {
    const { elapsedMs, done, total, unit } = this;
    const stages = this.#stages.map(({ queued, busyMs, ...counts }) => ({
      ...counts,
      queued: queued(),
      busy: busyMs === 0 ? 0 : Math.min(1, busyMs / elapsedMs),
    }));
    return { elapsedMs, done, total, unit, stages };
  }
}
