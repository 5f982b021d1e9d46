import { SluiceError } from '@sluice/channel';
import type { StateSource } from '@sluice/pool/internal';
import { type Batch, batchOf, countOf, discard, indexAt } from '../batch/batch.js';
import { cut, shares } from '../batch/cut.js';
import { Bell } from '../bell.js';
import { at, errorOf, type Failure, PipelineError } from '../error.js';
import { BEGUN, JOB, STAGE } from '../station/board.js';
import { needsCredit, type Report, type SegmentPlan } from '../station/protocol.js';
import { isTurnDue, nextTurn } from '../turn.js';
import type { Crew, Foreman } from './crew.js';
import { Feeder } from './feeder.js';
import type { Flow } from './flow.js';
import type { SegmentLayout } from './layout.js';
import { LocalCrew } from './local-crew.js';
import type { Run } from './run.js';
import type { Slot } from './slot.js';
import type { HeldState, LocalState } from './state.js';
import type { StageTally } from './tally.js';
import { ThreadCrew } from './thread-crew.js';
import { Window } from './window.js';

export interface SegmentOptions {
  /** The stage to blame for an item that cannot travel to this segment. */
  supplier: string;
  isOrdered: boolean;
  hasErrors: boolean;
  /** Each item is a job already. */
  isOneByOne?: boolean;
}

let lastJob = 0;

/** A row of fused stages, from the calling thread's side: pulls batches, has its crew do them, passes the outputs on. */
export class Segment implements Flow, Foreman {
  readonly crew: Crew;
  readonly tallies: StageTally[];
  readonly #run: Run;
  readonly #upstream: Flow;
  readonly #plan: SegmentPlan;
  readonly #supplier: string;
  readonly #window: Window;
  readonly #feeder: Feeder;
  readonly #running = new Map<number, Slot>();
  readonly #changed = new Bell();
  #isPulling = false;
  /** How the upstream ended, once it has. */
  #inputEnd: { error?: unknown } | undefined;
  #phase: 'working' | 'finishing' | 'finished' | 'closed' = 'working';

  constructor(run: Run, upstream: Flow, layout: SegmentLayout, states: HeldState[], options: SegmentOptions) {
    const { lanes, sink, outputCapacity } = layout;
    const { noun, deadline, limit } = run;
    const stages = layout.stages.map(({ kind, tasks, names }) => ({ kind, tasks, names }));
    const partLimit = Math.min(1024, Math.floor(outputCapacity / (2 * lanes)));
    this.#plan = { stages, sink, lanes, partLimit, hasErrors: options.hasErrors, noun, deadline, limit };
    this.#run = run;
    this.#upstream = upstream;
    this.#supplier = options.supplier;
    this.#window = new Window(layout, options.isOrdered);
    this.#feeder = new Feeder(layout, options.isOneByOne ? 1 : this.#window.largestJob, run.tally);
    if (layout.isLocal) {
      const crew = new LocalCrew(this.#plan, states as LocalState[], this);
      run.localCalls.push(() => crew.callsEnded());
      this.crew = crew;
    } else {
      const crew = new ThreadCrew(this.#plan, states as StateSource[], this, this.#window.mostRunning);
      run.lease.reserve(layout.threads, layout.isOwn, (threads) => crew.staff(threads));
      this.crew = crew;
    }
    this.tallies = stages
      .filter(({ names }) => names[0] !== 'source')
      .map(({ names }, k) => run.tally.addStage(names[0], layout.threads, () => (k === 0 ? this.#window.queued() : 0)));
  }

  async next(wanted: number): Promise<Batch | undefined> {
    while (this.#phase !== 'closed') {
      const output = this.#window.take(wanted);
      this.#advance();
      if (output !== undefined) {
        if ('cause' in output) throw errorOf(output, this.#plan.noun);
        if (output.credit !== undefined) this.crew.acknowledge(output.credit.thread, output.credit.job);
        return output.batch;
      }
      if (this.#window.slots.length === 0) {
        if (this.#inputEnd !== undefined && 'error' in this.#inputEnd) throw this.#inputEnd.error;
        if (this.#phase === 'finished') break;
      }
      if (!this.#window.isReady()) await this.#changed.wait();
    }
    return undefined;
  }

  async close(): Promise<void> {
    this.#phase = 'closed';
    for (const slot of this.#window.slots.splice(0)) slot.discard();
    await Promise.all([this.crew.cancel(), this.#upstream.close()]);
  }

  onReport(report: Report): void {
    if (this.#phase === 'closed') {
      discard(report.output?.content);
      discard(report.rest);
      return;
    }
    this.#count(report);
    const slot = this.#running.get(report.job) ?? this.#window.append(batchOf([], Number.NaN), 'done');
    if (report.kept !== undefined) this.#takeBack(slot, report.kept, report.rest);
    slot.record(report, needsCredit(this.#plan));
    if (report.end !== undefined) {
      this.#running.delete(report.job);
      this.#feeder.record(slot);
      this.#advance();
    } else if (report.kept !== undefined) {
      this.#feeder.slowDown();
      this.#advance();
    }
    this.#changed.ring();
  }

  onFailure(failure: Failure): void {
    this.#run.fail(errorOf(failure, this.#plan.noun));
  }

  onCrash(cause: unknown, board: Int32Array): void {
    const slot = this.#running.get(board[JOB]);
    const stage = slot && this.#plan.stages[board[STAGE]]?.names[0];
    const index = slot && this.#window.indexOf(slot, board[BEGUN] - 1);
    const where = stage === undefined ? '' : ` in stage "${stage}"${at(index, this.#plan.noun)}`;
    const error = new PipelineError('crashed', `A thread died${where}`, { stage, index, cause });
    // Another segment on that thread may know more, and then has the first word.
    if (slot === undefined) queueMicrotask(() => this.#run.fail(error));
    else this.#run.fail(error);
  }

  /** Hands out the batches that wait, in order and while there is room; then asks for more. */
  #advance(): void {
    if (this.#phase !== 'working') return;
    const room = this.#window.fill(this.#running.size, (slot, room, isFirst) => this.#dispatch(slot, room, isFirst));
    if (room === 0 || this.#isPulling) return;
    if (this.#inputEnd === undefined) {
      void this.#pull(Math.min(room, this.#feeder.size));
    } else if (this.#running.size === 0 && !('error' in this.#inputEnd)) {
      this.#phase = 'finishing';
      void this.crew.finish().then(() => {
        if (this.#phase === 'finishing') this.#phase = 'finished';
        this.#changed.ring();
      });
    }
  }

  async #pull(wanted: number): Promise<void> {
    this.#isPulling = true;
    try {
      if (isTurnDue()) await nextTurn();
      const batch = this.#phase === 'closed' ? undefined : await this.#upstream.next(wanted);
      if (batch === undefined) this.#inputEnd = {};
      else if (this.#phase === 'closed') discard(batch.content);
      else this.#window.append(batch, batch.count === 0 ? 'done' : undefined);
    } catch (error) {
      this.#inputEnd = { error };
    }
    this.#isPulling = false;
    this.#advance();
    this.#changed.ring();
  }

  /** Makes a job of the first items of a slot. False if that must wait. */
  #dispatch(slot: Slot, room: number, isFirst: boolean): boolean {
    try {
      this.#window.divide(slot, this.#feeder.divide(slot.input, room));
      const { input } = slot;
      if (input.content.kind === 'items') {
        const content = this.crew.wrap(input.content.items);
        this.#window.divide(slot, cut(input, countOf(content)));
        slot.input.content = content;
      }
      lastJob = (lastJob % 0x7fffffff) + 1;
      const { content, count, origins } = slot.input;
      this.crew.submit({ id: lastJob, content, count, origins, patience: 4 * this.#feeder.targetMs });
      slot.begin(lastJob);
      this.#running.set(lastJob, slot);
      return true;
    } catch (cause) {
      // The heap may be full of this run's own batches, and then draining them makes room.
      if (isFirst || !(cause instanceof SluiceError && cause.code === 'ERR_SLUICE_LIMIT')) {
        slot.end = { stage: this.#supplier, index: indexAt(slot.input.origins, 0), cause };
        this.#changed.ring();
      }
      return false;
    }
  }

  #takeBack(slot: Slot, kept: number, rest: Report['rest']): void {
    try {
      const [head, tail] = rest === undefined ? cut(slot.input, kept) : shares(slot.input, kept);
      this.#window.divide(slot, [head, tail && { ...tail, content: rest ?? tail.content }]);
    } catch (cause) {
      this.onFailure({ stage: 'source', index: undefined, cause });
    }
  }

  #count({ received, gains, ms }: Report): void {
    let passing = received;
    for (const [k, tally] of this.tallies.entries()) {
      tally.received += passing;
      passing += gains[k] ?? 0;
      if (this.#plan.stages[k].kind !== 'fold') tally.emitted += passing;
      tally.busyMs += ms / this.#plan.lanes;
    }
  }
}
