import { now } from '@sluice/channel/internal';
import type { Progress } from '../options.js';

export interface StageCounters {
  name: string;
  threads: number;
  received: number;
  emitted: number;
  /** The time in its tasks, divided by the most calls that it may have in flight. */
  busyMs: number;
  queued(): number;
}

/** What a run has done so far. */
export class ProgressCounters {
  done = 0;
  total: number | undefined;
  readonly #startedAt = now();
  readonly #stages: StageCounters[] = [];

  constructor(readonly unit: Progress['unit']) {}

  get elapsedMs(): number {
    return now() - this.#startedAt;
  }

  addStage(name: string, threads: number, queued: () => number = () => 0): StageCounters {
    const stage = { name, threads, received: 0, emitted: 0, busyMs: 0, queued };
    this.#stages.push(stage);
    return stage;
  }

  snapshot(): Progress {
    const { elapsedMs, done, total, unit } = this;
    const stages = this.#stages.map(({ queued, busyMs, ...counts }) => ({
      ...counts,
      queued: queued(),
      busy: busyMs && busyMs / elapsedMs,
    }));
    return { elapsedMs, done, total, unit, stages };
  }
}
