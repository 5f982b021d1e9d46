import { WAIT_OPTIONS } from '../arguments.js';
import { callSite } from '../diagnostics/stall.js';
import { badArgument, type ChannelError, EMPTY, type WaitError } from '../errors.js';
import { CHANNEL_AVAILABLE, CHANNEL_CAPACITY, DESCRIPTOR_CHANNEL, SEMAPHORE_KIND } from '../generated/layout.js';
import { dropDescriptor } from '../heap/disposal.js';
import { kernel } from '../heap/kernel.js';
import { read } from '../heap/memory.js';
import { close, duplicate, infoOf, open } from '../heap/opening.js';
import { seeSends } from '../heap/visibility.js';
import { assertOwned, moveBack, moveOut, Resource } from '../resource.js';
import { Ok, type Result } from '../result.js';
import { runAsync } from '../waiting/async-wait.js';
import { runSync } from '../waiting/blocking.js';
import { resolveWait } from '../waiting/limits.js';
import { pollSoon } from '../waiting/reactor.js';
import { outcomeOf, Selection } from '../waiting/selection.js';
import { warnOfUnknownOptions } from '../warnings.js';
import { checkName } from './channels.js';
import { label } from './finalization.js';
import { Acquiring, type Permit } from './permit.js';
import type { SyncWait, Wait } from './receiver.js';
import { holderOf, keep, referenceFactories } from './references.js';
import { detach, type Ticket } from './tickets.js';

const MAX_PERMITS = 2 ** 31 - 1;
const ACQUIRE_OPTIONS = [...WAIT_OPTIONS, 'permits'];

/** The reference that the constructor is to take, in place of opening a new semaphore. */
let arriving = 0;

function openSemaphore(permits: number, name: string | undefined): number {
  if (!Number.isInteger(permits) || permits < 0 || permits > MAX_PERMITS) {
    throw badArgument('The permits of a Semaphore', 'a whole number from 0 to 2,147,483,647', permits);
  }
  return open(SEMAPHORE_KIND, permits, name === undefined ? undefined : { name })[0];
}

/**
 * Counts permits across threads. Requests are served in turn, so small ones never overtake a large one. In a message
 * or a task's input it is shared, not moved, and it needs no `drop()`.
 *
 * @example
 * ```ts
 * import { Semaphore } from '@sluice/channel';
 *
 * const limit = new Semaphore(3);
 * const squares = await Promise.all([1, 2, 3, 4, 5].map((n) => limit.run(async () => n * n)));
 * console.log(squares.map((square) => square.unwrap()));
 * ```
 */
export class Semaphore extends Resource {
  /** How many permits there are in all. */
  readonly capacity: number;
  private readonly descriptor: number;
  private readonly channel: number;

  constructor(permits: number, options?: { name?: string | undefined }) {
    super();
    this.descriptor = arriving || openSemaphore(permits, checkName(options));
    arriving = 0;
    warnOfUnknownOptions(options, ['name']);
    this.channel = read(this.descriptor + DESCRIPTOR_CHANNEL);
    this.capacity = read(this.channel + CHANNEL_CAPACITY);
    keep(this, this.descriptor);
  }

  /** How many permits nobody holds. */
  get available(): number {
    seeSends(this.channel);
    return kernel.observe(this.channel + CHANNEL_AVAILABLE);
  }

  /** Waits for `permits` permits, by default 1. Asking for more than `capacity` is a mistake. */
  acquire(options?: Wait & { permits?: number }): Promise<Result<Permit, WaitError>> {
    try {
      const limits = resolveWait(options, false, ACQUIRE_OPTIONS);
      const request = this.request(options?.permits, callSite(Semaphore.prototype.acquire));
      return runAsync(new Selection([request], limits), outcomeOf<Result<Permit, WaitError>>);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** {@link acquire}, blocking the thread. */
  acquireSync(options?: SyncWait & { permits?: number }): Result<Permit, WaitError> {
    const limits = resolveWait(options, true, ACQUIRE_OPTIONS);
    const request = this.request(options?.permits, callSite(Semaphore.prototype.acquireSync));
    return outcomeOf(runSync(new Selection([request], limits)));
  }

  /** Takes the permits only if they are free now and nobody waits for them. */
  tryAcquire(permits?: number): Result<Permit, ChannelError<'closed' | 'empty'>> {
    const request = this.request(permits, callSite(Semaphore.prototype.tryAcquire));
    const outcome = request.attempt() ?? EMPTY;
    request.release();
    return outcome as Result<Permit, ChannelError<'closed' | 'empty'>>;
  }

  /** Acquires, runs `work`, and releases. If `work` throws, so does this. */
  async run<R>(work: () => R, options?: Wait & { permits?: number }): Promise<Result<Awaited<R>, WaitError>> {
    if (typeof work !== 'function') throw badArgument('The work of run', 'a function', work);
    const permit = await this.acquire(options);
    if (!permit.ok) return permit;
    try {
      return new Ok(await work());
    } finally {
      permit.val.release();
    }
  }

  /** Every request that waits, and every later one, ends in `closed`. */
  close(): void {
    close(this.channel);
    pollSoon();
  }

  /** A ticket by which a plain `Worker` shares this semaphore. */
  detach(): Ticket<Semaphore> {
    return detach(this);
  }

  /** @internal */
  override [assertOwned](): void {}

  /** @internal */
  override [moveOut](): number {
    return duplicate(this.descriptor);
  }

  /** @internal */
  override [moveBack](descriptor: number): void {
    dropDescriptor(descriptor);
  }

  private request(permits: number | undefined, site: string | undefined): Acquiring {
    const wanted = permits === undefined ? 1 : permits;
    if (!Number.isInteger(wanted) || wanted < 0 || wanted > this.capacity) {
      const what = `The permits asked of this ${label('Semaphore', infoOf(this.channel)?.name)}`;
      throw badArgument(what, `a whole number from 0 to its capacity, ${this.capacity}`, wanted);
    }
    return new Acquiring(this, this.channel, wanted, site);
  }
}

referenceFactories[SEMAPHORE_KIND] = (descriptor) => {
  const known = holderOf<Semaphore>(descriptor);
  if (known !== undefined) return known;
  arriving = descriptor;
  return new Semaphore(0);
};
