import { Ok, type Sender } from '@sluice/channel';
import { dropResources, type Packed } from '@sluice/channel/internal';
import { releaseResources } from '../task/envelope.js';
import { subjectOf } from '../task/task.js';
import { explainThrow } from '../task/thrown.js';
import { stopped, threw } from '../task-error.js';
import { decodeFromPort } from '../thread/port-reply.js';
import {
  type Ask,
  BEGAN,
  EXHAUSTED,
  ITEM,
  PACKED,
  RETURNED,
  type Reply,
  STOPPED,
  SUSPENDED,
  THREW,
  WATCHING,
} from '../thread/protocol.js';
import { startTimer } from '../thread/timers.js';
import type { Admission } from './admission.js';
import type { Canceller } from './canceller.js';
import type { JobRecord } from './job.js';
import type { WorkerSlot } from './worker-slot.js';

/** Acts on what workers say about their jobs. */
export class Replies {
  /** The job in each slot. */
  readonly #jobs: readonly (JobRecord | undefined)[];
  readonly #admission: Admission;
  readonly #canceller: Canceller;

  constructor(jobs: readonly (JobRecord | undefined)[], admission: Admission, canceller: Canceller) {
    this.#jobs = jobs;
    this.#admission = admission;
    this.#canceller = canceller;
  }

  /** Handles a job's replies in the order in which they were sent, whichever way each came. */
  onReply(reply: Reply): void {
    const job = this.#jobs[reply.slot] as JobRecord;
    const isOnlyReply = reply.sequence === 0 && reply.kind <= STOPPED && reply.encoded === undefined;
    if (isOnlyReply) this.#finish(job, reply);
    else if (!takeNextItem(job, reply)) this.#takeInOrder(job, reply);
  }

  #takeInOrder(job: JobRecord, reply: Reply): void {
    if (reply.sequence !== (job.extras?.replies ?? 0)) {
      const extras = job.extend();
      extras.early ??= new Map();
      extras.early.set(reply.sequence, reply);
      return;
    }
    for (let next: Reply | undefined = reply; next !== undefined; ) {
      if (next.encoded !== undefined) Object.assign(next, decodeFromPort(next.encoded, job.extras?.packed));
      if (next.kind <= STOPPED) {
        this.#finish(job, next);
        return;
      }
      const extras = job.extend();
      extras.replies = (extras.replies + 1) | 0;
      this.#note(job, next);
      next = extras.early?.get(extras.replies);
      if (extras.early?.delete(extras.replies) && extras.early.size === 0) extras.early = undefined;
    }
  }

  onAsk({ thread }: WorkerSlot, ask: Ask): void {
    const job = this.#jobs[ask.slot];
    const extras = job?.stamp === ask.stamp && job.resolve !== undefined ? job.extras : undefined;
    try {
      const { value, transfers } =
        'question' in ask
          ? (extras?.lease?.onAsk?.(ask.question) ?? {})
          : { value: extras?.envelope?.attachments, transfers: extras?.envelope?.transfers };
      // What is transferred is gone with the thread, so the job cannot be offered again.
      if (extras !== undefined && transfers?.length) extras.deaths = Infinity;
      thread?.port.post({ type: 'answer', id: ask.id, value, failed: false }, transfers);
    } catch (error) {
      thread?.port.post({ type: 'answer', id: ask.id, value: explainThrow(error), failed: true });
    }
  }

  #finish(job: JobRecord, reply: Reply): void {
    const admission = this.#admission;
    const { beganAt } = reply;
    if (!Number.isNaN(beganAt)) {
      const queueTime = beganAt - job.called.at;
      if (!Number.isNaN(queueTime)) admission.totals.queueTime.add(queueTime);
      admission.totals.runTime.add(reply.runTime);
    }
    const isPlain = reply.kind === RETURNED && job.extras === undefined && job.resolve !== undefined;
    if (isPlain) admission.end(job, new Ok(reply.value));
    else this.#finishAny(job, reply);
  }

  #finishAny(job: JobRecord, { kind, value, beganAt, resources }: Reply): void {
    const started = !Number.isNaN(beganAt);
    if (job.resolve === undefined || kind === STOPPED) releaseResources(resources ?? [], job.extras?.failure);
    if (kind === RETURNED) job.extras?.lease?.onRetired?.(value);
    if (job.resolve === undefined) this.#admission.retire(job);
    else if (kind === RETURNED) this.#admission.end(job, new Ok(value));
    else if (kind === THREW) this.#admission.end(job, threw(subjectOf(job.spec), started, value));
    // A worker stops a job that the pool has not stopped only because its time is up.
    else this.#admission.end(job, stopped('timeout', subjectOf(job.spec), started));
  }

  /** Handles a reply that does not end its job. */
  #note(job: JobRecord, { kind, value, beganAt, resources }: Reply): void {
    const extras = job.extend();
    if (kind === ITEM) {
      if (job.resolve === undefined) dropResources(resources ?? []);
      else extras.lease?.onItem(value, resources);
    } else if (kind === EXHAUSTED) {
      extras.lease?.onExhausted?.();
    } else if (kind === SUSPENDED) {
      this.#admission.setSuspended(job, value as boolean);
    } else if (kind === WATCHING) {
      extras.watcher = value as Sender<never>;
      if (job.resolve === undefined) extras.watcher.drop();
    } else if (kind === PACKED) {
      extras.packed?.drop();
      extras.packed = value as Packed;
    } else if (kind === BEGAN && job.resolve !== undefined) {
      const limit = beganAt + (job.timing?.runTimeout ?? Infinity);
      extras.cancelRunTimeout = startTimer(limit, () => this.#canceller.stop(job, 'timeout'), false);
    }
  }
}

/** The usual case of a stream: an item that comes in its turn, by channel. False for any other reply. */
function takeNextItem({ extras, resolve }: JobRecord, reply: Reply): boolean {
  if (reply.kind !== ITEM || reply.encoded !== undefined || resolve === undefined) return false;
  if (extras === undefined || extras.replies !== reply.sequence || extras.early !== undefined) return false;
  extras.replies = (extras.replies + 1) | 0;
  extras.lease?.onItem(reply.value, reply.resources);
  return true;
}
