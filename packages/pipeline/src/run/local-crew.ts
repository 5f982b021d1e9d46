import { bounded, type Receiver, type Sender } from '@sluice/channel';
import type { Context } from '@sluice/pool';
import { discard, type Items } from '../batch/batch.js';
import { Bell } from '../bell.js';
import type { Failure } from '../error.js';
import { createBoard } from '../station/board.js';
import type { Host, Job, Report, SegmentPlan } from '../station/protocol.js';
import { Station } from '../station/station.js';
import { isTurnDue, nextTurn } from '../turn.js';
import type { Crew, Foreman } from './crew.js';
import type { LocalState } from './state.js';

const board = createBoard();

/** A single station on the calling thread. It is its own host: jobs and reports are plain calls. */
export class LocalCrew implements Crew, Host {
  readonly thread = 0;
  readonly lanes: number;
  readonly board = board;
  readonly stop: Receiver<never>;
  readonly isLocal = true;
  readonly #stopper: Sender<never>;
  readonly #foreman: Foreman;
  readonly #states: LocalState[];
  readonly #station: Station;
  readonly #jobs: Job[] = [];
  readonly #bell = new Bell();
  #isFinished = false;
  #running: Promise<void> | undefined;

  constructor(plan: SegmentPlan, states: LocalState[], foreman: Foreman) {
    this.lanes = plan.lanes;
    this.#foreman = foreman;
    this.#states = states;
    this.#station = new Station(plan, this);
    [this.#stopper, this.stop] = bounded<never>(0, { name: 'pipeline stop' });
  }

  wrap(items: unknown[]): Items {
    return { kind: 'items', items };
  }

  callsEnded(): Promise<void> {
    return this.#station.callsEnded();
  }

  submit(job: Job): void {
    this.#jobs.push(job);
    this.#running ??= this.#station.run();
    this.#bell.ring();
  }

  acknowledge(_thread: number, job: number): void {
    this.#station.acknowledge(job);
  }

  finish(): Promise<void> {
    this.#isFinished = true;
    this.#running ??= this.#station.run();
    this.#bell.ring();
    return this.#running;
  }

  async cancel(): Promise<void> {
    this.#stopper.drop();
    for (const job of this.#jobs.splice(0)) discard(job.content);
    if (this.#running !== undefined) await this.finish();
    for (const state of this.#states) state.drop();
    this.stop.drop();
  }

  openState(stage: number, context: Context): ReturnType<Host['openState']> {
    return this.#states[stage].open(context);
  }

  async nextJob(): Promise<Job | undefined> {
    while (this.#jobs.length === 0 && !this.#isFinished) await this.#bell.wait();
    if (isTurnDue()) await nextTurn();
    return this.#jobs.shift();
  }

  report(report: Report): void {
    this.#foreman.onReport(report);
  }

  fail(failure: Failure): void {
    this.#foreman.onFailure(failure);
  }

  explain(thrown: unknown): unknown {
    return thrown;
  }
}
