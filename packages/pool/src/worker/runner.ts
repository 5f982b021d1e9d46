import { bounded, type Receiver } from '@sluice/channel';
import { failResources, nextMicrotask, now, type Resource, wallClock } from '@sluice/channel/internal';
import type { ControlBlock } from '../pool/control-block.js';
import type { LeaseInput } from '../pool/lease-protocol.js';
import type { Offer, WorkerSetup } from '../pool/protocol.js';
import { TaskContext, type Watch } from '../task/context.js';
import { unseal } from '../task/envelope.js';
import type { Loaded } from '../task/task.js';
import { isThenable } from '../task/thenable.js';
import { explainThrow } from '../task/thrown.js';
import { isTooLate } from '../task/time-limit.js';
import type { Abort } from '../task-error.js';
import { BEGAN, RETURNED, type Reply, STOPPED, SUSPENDED, THREW, WATCHING } from '../thread/protocol.js';
import { failureOfTask } from './failure.js';
import type { LeaseHost } from './leases.js';
import type { Loader } from './loader.js';
import type { Recycler } from './recycler.js';
import type { Replier } from './replier.js';
import { emitAll } from './stream.js';

const NO_RESOURCES: readonly Resource[] = [];

/** A job that this thread has claimed. It serves as its own replies. */
class ClaimedJob implements Reply, Watch {
  readonly slot: number;
  readonly stamp: number;
  readonly leased: boolean;
  readonly capacity: number;
  isSuspended = false;
  kind = RETURNED;
  sequence = 0;
  beganAt = Number.NaN;
  runTime = 0;
  value: unknown = undefined;
  limit = Infinity;
  context: TaskContext<unknown> | undefined = undefined;
  /** The handles in the input. */
  given = NO_RESOURCES;
  readonly #runner: Runner;

  constructor({ slot, stamp, leased, capacity }: Offer, runner: Runner) {
    this.slot = slot;
    this.stamp = stamp;
    this.leased = leased;
    this.capacity = capacity;
    this.#runner = runner;
  }

  isCancelled(): boolean {
    return this.#runner.control.isCancelled(this.slot);
  }

  setSuspended(suspended: boolean): void {
    if (suspended === this.isSuspended) return;
    this.isSuspended = suspended;
    this.#runner.countSuspended(suspended ? 1 : -1);
    this.#runner.replier.send(this, SUSPENDED, suspended);
  }

  abort(): Abort | undefined {
    return this.#runner.replier.abortOf(this.slot, this.stamp);
  }

  /** The pool holds the other end, so that it can close the channel while this thread is blocked. */
  open(): Receiver<never> {
    const [sender, receiver] = bounded<never>(0, { name: 'job.done' });
    this.#runner.replier.send(this, WATCHING, sender);
    return receiver;
  }
}

/** Claims jobs, runs their tasks and replies. */
export class Runner {
  /** How many claimed jobs have not ended, apart from the leases that are `suspended`. */
  running = 0;
  suspended = 0;
  /** How many of the running ones are leases. Beside those, the thread takes no other job. */
  leased = 0;
  recycler: Recycler | undefined;
  /** When the latest job ended, and how long it ran. */
  endedAt = 0;
  lastRunTime = 0;
  /** Called after a job has ended that was still running when `start` returned, or a lease was suspended. */
  onLateEnd: () => void = () => {};
  readonly control: ControlBlock;
  readonly replier: Replier;
  readonly #worker: number;
  readonly #spins: boolean;
  readonly #state: unknown;
  readonly #loader: Loader;
  readonly #leases: LeaseHost;
  #tracesLeases = false;
  /** How many tasks have begun and not ended. */
  #inTasks = 0;
  #streams = 0;
  #worked = false;
  #repliedInstantly = false;

  constructor(
    { worker, spins }: WorkerSetup,
    control: ControlBlock,
    state: unknown,
    loader: Loader,
    replier: Replier,
    leases: LeaseHost,
  ) {
    this.#leases = leases;
    this.#worker = worker;
    this.#spins = spins;
    this.control = control;
    this.#state = state;
    this.#loader = loader;
    this.replier = replier;
  }

  /**
   * Does nothing if the offer is stale, or so late that the pool is about to withdraw it. With `backToBack`, the end
   * of the last job may stand for this one's beginning, since reading the clock takes a tenth of a trivial job.
   */
  start(offer: Offer, backToBack: boolean): void {
    const { control } = this;
    const task = this.#loader.loaded[offer.taskId];
    const attachments = this.#loader.attachmentsAtHand(offer);
    const isReady = task !== undefined && attachments !== undefined;
    if (control.isHalted(this.#worker)) control.waitWhileHalted(this.#worker);
    const isInstant = backToBack && this.#repliedInstantly && offer.timing === undefined && isScalar(offer.input);
    const time = isInstant ? this.endedAt : now();
    this.#repliedInstantly = false;
    if (offer.timing !== undefined && isTooLate(offer.timing, time)) return;
    if (!control.claim(offer.slot, offer.stamp, this.#worker, isReady)) return;
    if (!this.#worked) control.markWorked(this.#worker);
    this.#worked = true;
    this.running++;
    if (offer.capacity > 0) this.#streams++;
    if (offer.leased) {
      this.leased++;
      this.#tracesLeases = true;
    } else if (this.#tracesLeases && this.suspended === 0) {
      this.#leases.pause();
      this.#tracesLeases = false;
    }
    this.recycler?.onClaim(this.mayStop());
    const job = new ClaimedJob(offer, this);
    if (isReady) this.#call(job, task, offer, time, attachments);
    else void this.#prepare(job, offer);
  }

  countSuspended(change: 1 | -1): void {
    this.suspended += change;
    this.running -= change;
    this.leased -= change;
    // Not at once, since the lease's own code is on the stack.
    if (change > 0) nextMicrotask(this.onLateEnd);
  }

  /** A run would lose its lease or its state. A stream may last for ever, and its thread's place would stay empty. */
  mayStop(): boolean {
    return this.leased + this.suspended + this.#streams + this.#leases.disposers.size === 0;
  }

  async #prepare(job: ClaimedJob, offer: Offer): Promise<void> {
    try {
      const task = await this.#loader.load(offer);
      const attachments = this.#loader.attachmentsAtHand(offer) ?? (await this.#loader.fetchAttachments(offer));
      this.control.waitWhileHalted(this.#worker);
      const time = now();
      const inTime = offer.timing === undefined || !isTooLate(offer.timing, time);
      if (inTime && this.control.begin(offer.slot, this.#worker)) this.#call(job, task, offer, time, attachments);
      else this.#end(job, STOPPED, undefined);
    } catch (thrown) {
      this.#end(job, THREW, thrown);
    }
    this.onLateEnd();
  }

  #call(job: ClaimedJob, task: Loaded, offer: Offer, time: number, attachments: unknown[]): void {
    job.beganAt = time;
    if (this.#inTasks++ === 0) this.control.addBusyTime(this.#worker, -time);
    let value: unknown;
    try {
      let { input } = offer;
      if (offer.envelope !== undefined) {
        ({ value: input, resources: job.given } = unseal({ content: offer.envelope.content, attachments }));
      }
      job.context = this.#contextFor(job, offer);
      const body = job.capacity > 0 ? this.#emitting(task, job) : task;
      value = job.leased ? this.#leases.call(body, input as LeaseInput, job.context, job) : body(input, job.context);
      if (isThenable(value)) {
        void this.#await(job, value);
        return;
      }
    } catch (thrown) {
      this.#end(job, THREW, thrown);
      return;
    }
    this.#end(job, RETURNED, value);
  }

  /** Whether this thread runs all the tasks that it may, and none is a lease or a stream, which wait for the pool. */
  isFull(concurrency: number): boolean {
    return this.#inTasks >= concurrency && this.leased + this.suspended + this.#streams === 0;
  }

  #emitting(task: Loaded, job: ClaimedJob): Loaded {
    return (input, context) => emitAll(task(input, context), job, this.replier, this.control, this.#spins);
  }

  #contextFor(job: ClaimedJob, { timing }: Offer): TaskContext<unknown> {
    if (timing === undefined) return new TaskContext(this.#state, this.#worker, job);
    const { limit, deadline, runTimeout } = timing;
    job.limit = Math.min(limit, job.beganAt + runTimeout);
    if (job.limit === limit) return new TaskContext(this.#state, this.#worker, job, deadline, limit);
    this.replier.send(job, BEGAN, undefined);
    // From what is left, since the thread may have been paused since the job began.
    return new TaskContext(this.#state, this.#worker, job, Math.ceil(wallClock() + (job.limit - now())), job.limit);
  }

  async #await(job: ClaimedJob, promise: PromiseLike<unknown>): Promise<void> {
    let kind = RETURNED;
    let value: unknown;
    try {
      value = await promise;
    } catch (thrown) {
      kind = THREW;
      value = thrown;
    }
    this.#end(job, kind, value);
    this.onLateEnd();
  }

  #end(job: ClaimedJob, kind: number, value: unknown): void {
    const time = now();
    if (!Number.isNaN(job.beganAt)) {
      job.runTime = time - job.beganAt;
      if (--this.#inTasks === 0) this.control.addBusyTime(this.#worker, time);
    }
    const sent = kind === THREW ? explainThrow(value) : value;
    job.context?.end();
    const isLate = time >= job.limit;
    // The value of a job that was stopped is of no use, and may hold the handles that have just been dropped.
    const isUseless =
      job.given.length > 0 && failGiven(job, kind, sent, isLate) && kind !== THREW && job.capacity === 0;
    this.replier.finish(job, isLate ? STOPPED : kind, isUseless ? undefined : sent, job.given);
    if (job.leased) {
      job.setSuspended(false);
      this.leased--;
    }
    if (job.capacity > 0) this.#streams--;
    this.running--;
    this.endedAt = time;
    this.lastRunTime = job.runTime;
    this.#repliedInstantly = job.given.length === 0 && isScalar(value);
    this.recycler?.onEnd(this.mayStop());
  }
}

/** If the job has not ended well, fails the channels with `failOnError` in its input, and returns true. */
function failGiven(job: ClaimedJob, kind: number, value: unknown, isLate: boolean): boolean {
  // A leased stream may end well by being cancelled, and a lease leaves its channels to its run.
  const mayFail = !job.leased || (job.capacity > 0 && (kind === THREW || isLate));
  const failure = mayFail ? failureOfTask(kind, value, true, job, isLate) : undefined;
  if (failure !== undefined) failResources(job.given, failure);
  return failure !== undefined;
}

/** Whether it takes no time worth counting to encode or decode the value. */
function isScalar(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'boolean' || value === undefined;
}
