import type { Transferable } from 'node:worker_threads';
import type { Receiver } from '@sluice/channel';
import type { Context } from '@sluice/pool';
import * as pool from '@sluice/pool/internal';
import { discard } from '../batch/batch.js';
import { type Foreign, type Parcel, seal, sealSome } from '../batch/parcel.js';
import type { Failure } from '../error.js';
import { type Host, type Job, lastName, type Report } from '../station/protocol.js';
import type { Channels, Notice, Opening } from './letters.js';

/** Connects a station on a worker thread to the calling thread. */
export class ThreadHost implements Host {
  readonly thread: number;
  readonly lanes: number;
  readonly stop: Receiver<never>;
  readonly isLocal = false;
  readonly explain = pool.explainThrow;
  /** Takes the answer to a `fetch`. A station waits for one job at a time. */
  onForeign: (foreign: Foreign) => void = () => {};
  readonly #opening: Opening;
  readonly #channels: Channels;
  readonly #post: (notice: Notice, transfers?: Transferable[]) => void;
  #lastKey = 0;
  #lastSend: Promise<unknown> | undefined;

  constructor(
    opening: Opening,
    readonly board: Int32Array,
    post: (notice: Notice, transfers?: Transferable[]) => void,
  ) {
    this.#opening = opening;
    this.#post = post;
    this.#channels = pool.unseal(opening.channels).value as Channels;
    this.thread = opening.thread;
    this.lanes = opening.lanes;
    this.stop = this.#channels.stop;
  }

  openState(stage: number, context: Context<undefined>): ReturnType<Host['openState']> {
    return pool.openState(this.#opening.states[stage], context);
  }

  async nextJob(): Promise<Job | undefined> {
    const received = await this.#channels.jobs.recv();
    if (received.err) return undefined;
    const { content } = received.val;
    if (content.kind === 'parcel' && typeof content.foreign === 'number') {
      this.#post({ kind: 'fetch', key: content.foreign });
      content.foreign = await new Promise<Foreign>((resolve) => {
        this.onForeign = resolve;
      });
    }
    return received.val;
  }

  wrap(items: unknown[], some: boolean): Parcel {
    const parcel = (some ? sealSome : seal)(items, this.#opening.plan.hasErrors);
    const foreign = parcel.foreign as Foreign | undefined;
    if (foreign !== undefined) {
      parcel.foreign = ++this.#lastKey;
      this.#post({ kind: 'foreign', key: parcel.foreign, foreign }, foreign.transfers);
    }
    return parcel;
  }

  report(report: Report): void {
    const giveUp = (): void => {
      discard(report.output?.content);
      discard(report.rest);
    };
    this.#lastSend = this.#channels.reports.send(report).then(
      (sent) => sent.ok || giveUp(),
      (cause) => {
        giveUp();
        this.fail({ stage: lastName(this.#opening.plan), index: undefined, cause });
      },
    );
  }

  fail(failure: Failure): void {
    this.#post({ kind: 'failed', failure: pool.seal(failure, Infinity) });
  }

  async close(): Promise<void> {
    await this.#lastSend;
    for (const state of this.#opening.states) pool.discard(state);
    for (const handle of Object.values(this.#channels)) handle.drop();
    this.#post({ kind: 'closed' });
  }
}
