import { bounded, type Receiver, type Sender } from '@sluice/channel';
import * as pool from '@sluice/pool/internal';
import { type Content, discard } from '../batch/batch.js';
import { type Foreign, type Parcel, sealSome } from '../batch/parcel.js';
import { Bell } from '../bell.js';
import type { Failure } from '../error.js';
import { firstName, type Job, type Report, type SegmentPlan } from '../station/protocol.js';
import type { Thread } from '../threads/thread.js';
import type { Channels, Notice } from '../worker/letters.js';
import type { Crew, Foreman } from './crew.js';

/** How often threads at work are made to look at the clock. */
const NUDGE_MS = 20;

let lastId = 0;

/** Stations on worker threads. They take jobs from one channel, as they become free, and report on another. */
export class ThreadCrew implements Crew {
  readonly #id = ++lastId;
  readonly #plan: SegmentPlan;
  readonly #foreman: Foreman;
  readonly #states: pool.StateSource[];
  readonly #jobs: Sender<Job>;
  readonly #reports: Receiver<Report>;
  readonly #stopper: Sender<never>;
  /** The stations' ends, until each has its clones. */
  readonly #farEnds: Channels;
  #threads: Thread[] = [];
  /** The stations that have not closed. Undefined until the threads have come. */
  #open: number | undefined;
  /** Foreign parts on their way out, by job; and on their way in, by thread and key. */
  readonly #outgoing = new Map<number, Foreign>();
  readonly #incoming = new Map<string, Foreign>();
  #jobsOut = 0;
  #isFinishing = false;
  #isCancelled = false;
  #listening: Promise<void> | undefined;
  readonly #changed = new Bell();

  constructor(plan: SegmentPlan, states: pool.StateSource[], foreman: Foreman, mostJobs: number) {
    this.#plan = plan;
    this.#foreman = foreman;
    this.#states = states;
    const name = firstName(plan);
    const [jobs, farJobs] = bounded<Job>(mostJobs, { name: `pipeline jobs for ${name}` });
    const [farReports, reports] = bounded<Report>(4 * mostJobs, { name: `pipeline reports of ${name}` });
    const [stopper, stop] = bounded<never>(0, { name: 'pipeline stop' });
    this.#jobs = jobs;
    this.#reports = reports;
    this.#stopper = stopper;
    this.#farEnds = { jobs: farJobs, reports: farReports, stop };
  }

  /** Opens a station on each thread. */
  staff(threads: Thread[]): void {
    if (this.#isCancelled) return;
    this.#threads = threads;
    this.#open = 0;
    try {
      for (const place of threads.keys()) this.#openStation(place);
    } catch (cause) {
      this.#fail(cause, false);
    }
    this.#dropOriginals();
  }

  wrap(items: unknown[]): Parcel {
    return sealSome(items, this.#plan.hasErrors);
  }

  submit(job: Job): void {
    const { content } = job;
    const foreign = content.kind === 'parcel' ? (content.foreign as Foreign | undefined) : undefined;
    // There is always room. The channel is closed only if all stations are gone, which has failed the run.
    const sent = this.#jobs.trySend(foreign ? { ...job, content: { ...(content as Parcel), foreign: job.id } } : job);
    if (sent.err) discard(content);
    else if (foreign) this.#outgoing.set(job.id, foreign);
    this.#jobsOut++;
    this.#listening ??= this.#listen();
  }

  acknowledge(thread: number, job: number): void {
    this.#threads[thread].post({ crew: this.#id, kind: 'acknowledge', job });
  }

  /** Puts the foreign parts back into a parcel that came from a thread by channel. */
  claim(thread: number, content: Content | undefined): void {
    if (content?.kind !== 'parcel' || typeof content.foreign !== 'number') return;
    const key = `${thread} ${content.foreign}`;
    if (!this.#incoming.has(key)) this.#threads[thread].drain();
    content.foreign = this.#incoming.get(key);
    this.#incoming.delete(key);
  }

  finish(): Promise<void> {
    this.#isFinishing = true;
    this.#jobs.drop();
    this.#listening ??= this.#listen();
    return this.#listening;
  }

  cancel(): Promise<void> {
    this.#isCancelled = true;
    this.#open ??= 0;
    this.#stopper.drop();
    this.#reports.drop();
    this.#dropOriginals();
    for (const thread of this.#threads) thread.nudge();
    this.#changed.ring();
    return this.finish();
  }

  #openStation(place: number): void {
    const { lanes } = this.#plan;
    const { jobs, reports, stop } = this.#farEnds;
    const thread = this.#threads[place];
    thread.post({
      crew: this.#id,
      kind: 'open',
      plan: this.#plan,
      thread: place,
      lanes: Math.ceil((lanes - place) / this.#threads.length),
      states: this.#states.map((state) => state.parcel()),
      channels: pool.seal({ jobs: jobs.clone(), reports: reports.clone(), stop: stop.clone() }),
    });
    (this.#open as number)++;
    thread.admit(this.#id, {
      onNotice: (notice) => this.#onNotice(place, notice),
      onDeath: (cause) => {
        if (!this.#isCancelled) this.#foreman.onCrash(cause, thread.board);
        this.#onNotice(place, { kind: 'closed' });
      },
    });
  }

  #fail(cause: unknown, started: boolean): undefined {
    if (this.#isCancelled) return;
    this.#foreman.onFailure({ stage: firstName(this.#plan), index: undefined, cause, started });
  }

  #dropOriginals(): void {
    for (const state of this.#states) state.drop();
    for (const handle of Object.values(this.#farEnds)) handle.drop();
  }

  #onNotice(place: number, notice: Notice): void {
    if (notice.kind === 'fetch') {
      const foreign = this.#outgoing.get(notice.key) as Foreign;
      this.#outgoing.delete(notice.key);
      this.#threads[place].post({ crew: this.#id, kind: 'foreign', foreign }, foreign.transfers);
    } else if (notice.kind === 'foreign') {
      this.#incoming.set(`${place} ${notice.key}`, notice.foreign);
    } else if (notice.kind === 'failed') {
      this.#foreman.onFailure(pool.unseal(notice.failure).value as Failure);
    } else {
      (this.#open as number)--;
      this.#changed.ring();
    }
  }

  /** Runs only while something is due, so that a run which nobody reads any more keeps no process alive. */
  async #listen(): Promise<void> {
    const nudger = setInterval(() => {
      for (const thread of this.#threads) thread.nudge();
    }, NUDGE_MS);
    do {
      const reports = await this.#reports.recvMany(64).catch((cause) => this.#fail(cause, true));
      if (!reports?.ok) {
        while (this.#open !== 0) await this.#changed.wait();
        break;
      }
      for (const report of reports.val) {
        this.claim(report.thread, report.output?.content);
        this.claim(report.thread, report.rest);
        if (report.end !== undefined) this.#jobsOut--;
        this.#foreman.onReport(report);
      }
    } while (this.#jobsOut > 0 || this.#isFinishing);
    clearInterval(nudger);
    this.#listening = undefined;
  }
}
