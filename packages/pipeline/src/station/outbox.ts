import { now } from '@sluice/channel/internal';
import { countOf, indexAt, type Origins, originAt, sliceOrigins } from '../batch/batch.js';
import { Bell } from '../bell.js';
import type { Failure } from '../error.js';
import { BATCH_BYTES, type Host, type Job, lastName, needsCredit, type Report, type SegmentPlan } from './protocol.js';

/** The parts of one job that may be on their way, or wait to be taken. */
const CREDIT = 2;

/** Sends a lane's outputs to the calling thread, and counts the parts that have not been taken there. */
export class Outbox {
  /** How many outputs of a `flatMap` make a part. It starts at 1, so that the first result comes at once. */
  partSize: number;
  /** Rings when a part was taken. */
  readonly bell = new Bell();
  readonly #plan: SegmentPlan;
  readonly #host: Host;
  readonly #needsCredit: boolean;
  #job!: Job;
  #sent = 0;
  #untaken = 0;

  constructor(plan: SegmentPlan, host: Host) {
    this.#plan = plan;
    this.#host = host;
    this.#needsCredit = needsCredit(plan);
    this.partSize = this.#needsCredit ? 1 : Infinity;
  }

  begin(job: Job): void {
    this.#job = job;
    this.#sent = this.#untaken = 0;
  }

  hasCredit(): boolean {
    return !this.#needsCredit || this.#untaken < CREDIT;
  }

  acknowledge(job: number): void {
    if (job !== this.#job.id) return;
    this.#untaken--;
    this.bell.ring();
  }

  /**
   * Reports `outputs`, in several parts if they do not fit into one, and `news` with the last.
   * If one cannot travel, it and all after it are left out, and this returns the failure.
   */
  send(
    outputs: unknown[],
    positions: number[] | undefined,
    news: Omit<Report, 'job' | 'thread' | 'ms'>,
    since: number,
  ): Failure | undefined {
    const heading = { job: this.#job.id, thread: this.#host.thread };
    let origins = this.#originsOf(positions);
    let output: Report['output'];
    let refusal: Failure | undefined;
    for (let left = outputs; left.length > 0; ) {
      if (output !== undefined) this.#host.report({ ...heading, output, received: 0, gains: [], ms: 0 });
      try {
        const content = this.#host.wrap(left, true);
        const count = countOf(content);
        output = { content, count, origins: count < left.length ? sliceOrigins(origins, 0, count) : origins };
        this.#learn(count, content.kind === 'parcel' ? content.bytes : 0);
        left = left.slice(count);
        origins = sliceOrigins(origins, count);
      } catch (thrown) {
        refusal = { stage: lastName(this.#plan), index: indexAt(origins, 0), cause: this.#host.explain(thrown) };
        output = undefined;
        break;
      }
    }
    const report: Report = { ...heading, ...news, ms: now() - since };
    if (output !== undefined) report.output = output;
    if (refusal !== undefined && news.end !== undefined) report.end = refusal;
    this.#host.report(report);
    return refusal;
  }

  #originsOf(positions: number[] | undefined): Origins {
    const { origins } = this.#job;
    if (this.#plan.sink === 'sum' || this.#plan.sink === 'count') return Number.NaN;
    if (positions === undefined) return sliceOrigins(origins, this.#sent);
    return positions.map((position) => originAt(origins, position));
  }

  #learn(count: number, bytes: number): void {
    this.#sent += count;
    this.#untaken++;
    if (!this.#needsCredit) return;
    const fitting = Math.floor((BATCH_BYTES * count) / (bytes + 1));
    this.partSize = Math.max(1, Math.min(Math.max(this.partSize, 4 * count), fitting, this.#plan.partLimit));
  }
}
