// A run has no threads. It leases them from a pool: each lease is a job that takes the run's requests, and ends when
// there are none or another job needs the thread. A new lease then joins the back of the pool's queue.
import { bounded, type Receiver, type Result, type Sender } from '@sluice/channel';
import { dropResources, now, startTimer } from '@sluice/channel/internal';
import type { Pool, TaskError } from '@sluice/pool';
import { type Lease, type LeaseOptions, lease } from '@sluice/pool/internal';
import { at, type Failure, PipelineError } from '../error.js';
import { serveTask } from '../serve-task.js';
import { capturedHandlesOf } from './captured-handles.js';
import type { LeaseInput, LeaseResult, Notice, Question, Share } from './lease-protocol.js';
import type { Run } from './run.js';
import { Condition } from './sync.js';

/** How long an idle lease waits for more work, on the shared pool and on one whose `stats()` a user may watch. */
const LINGER_MS = 100;
const USER_LINGER_MS = 10;
/** How long a run makes do with one thread. */
const ALONE_MS = 1;
/** How often threads at work are made to look at the clock. */
const INTERRUPT_MS = 20;

/** A section, as the leases that serve it see it. */
export interface Tenant {
  readonly id: number;
  /** How many requests have not ended. */
  readonly outstanding: number;
  /** Whether a lease that has not begun is still of use to it. */
  readonly needsLeases: boolean;
  /** Its part in a new lease, with handles of its own. Undefined if it has no more use for that lease. */
  shareFor(thread: number, threadId: number | undefined): Share | undefined;
  onNotice(notice: Notice, from: Lease): void;
  /** Returns whether the section can go on although the thread of this lease has died. */
  onThreadLost(lease: Lease, cause: unknown): boolean;
  answer(question: Question): ReturnType<LeaseOptions['onAsk']>;
  /** A lease is done with the section. With `threadId`, the section's state stays on that thread. */
  onLeave(threadId: number | undefined): void;
  locate(status: Int32Array): Pick<Failure, 'stage' | 'index'> | undefined;
}

/** One of the threads that sections share. One lease after another stands for it. */
export interface Place {
  /** For each section that runs here, this thread's number among its threads. */
  readonly tenants: Map<Tenant, number>;
  /** The place must stay on one thread, as state lives there that no copy could stand in for. */
  isSticky: boolean;
  threadId: number | undefined;
  isLeased: boolean;
}

const working = new Set<Lease>();
let isInterrupting = false;

function interruptAll(): void {
  for (const lease of working) lease.interrupt();
  isInterrupting = working.size > 0;
  if (isInterrupting) startTimer(now() + INTERRUPT_MS, interruptAll, false);
}

/** The leases for one set of threads: those that a run's sections share, or those of a stage with its own. */
export class Leases {
  /** Whether the pool is the one that all runs share. That grows as needed, so a lease may keep its thread. */
  readonly isShared: boolean;
  readonly #run: Run;
  readonly #pool: Pool<unknown>;
  readonly #size: number;
  readonly #places: Place[] = [];
  #turn = 0;
  /** While the run is young, the places of the sections that have asked for threads. */
  #alone: Set<Place[]> | undefined = new Set();
  readonly #tenants = new Map<number, Tenant>();
  /** Each lease that has not ended, with the sections that it has not closed. */
  readonly #live = new Map<Lease, Set<Tenant>>();
  readonly #killed = new WeakSet<Lease>();
  /** The leases whose threads are slow to end after a kill, with the sections that have gone on without them. */
  readonly #givenUp = new WeakMap<Lease, Tenant[]>();
  readonly #ending: Sender<never>;
  readonly #over: Receiver<never>;
  readonly #changed = new Condition();

  constructor(run: Run, pool: Pool<unknown>, isShared: boolean, size: number) {
    this.isShared = isShared;
    this.#run = run;
    this.#pool = pool;
    this.#size = size;
    [this.#ending, this.#over] = bounded<never>(0, { name: 'pipeline end' });
    run.threadHolders.push(this);
  }

  /** Gives a section `count` places, in rotation, so that narrow sections do not pile up on one thread. */
  admit(tenant: Tenant, count: number, isSticky: boolean): Place[] {
    this.#tenants.set(tenant.id, tenant);
    return Array.from({ length: count }, (_, thread) => {
      const turn = this.#turn++ % this.#size;
      if (turn === this.#places.length) {
        this.#places.push({ tenants: new Map(), isSticky, threadId: undefined, isLeased: false });
        if (this.isShared) this.#run.width++;
      }
      const place = this.#places[turn];
      place.tenants.set(tenant, thread);
      place.isSticky ||= isSticky;
      return place;
    });
  }

  /**
   * Leases so many of `places` that each outstanding request could have a thread, or with `all` each of them. At first
   * a run leases only one: a second lease would double the cost of a run that is over within a millisecond.
   */
  staff(places: Place[], all = false): void {
    let wanted = 0;
    for (const { outstanding } of this.#tenants.values()) wanted += outstanding;
    for (const place of this.#places) wanted -= Number(place.isLeased);
    if (wanted > 0 && this.#alone !== undefined) {
      if (this.#alone.size === 0) this.#run.onEnd(startTimer(now() + ALONE_MS, () => this.#widen(), false));
      this.#alone.add(places);
      wanted = 0;
    }
    if (!places.some(({ isLeased }) => isLeased)) wanted = Math.max(wanted, 1);
    for (const place of places) if (!place.isLeased && (all || wanted-- > 0)) this.#start(place);
  }

  /** Has that thread close the section, and so dispose of the state that it keeps. */
  visit(tenant: Tenant, threadId: number): void {
    this.#start({ tenants: new Map([[tenant, 0]]), isSticky: false, threadId, isLeased: false });
  }

  /** Makes the threads look up from their loops, and withdraws the leases that have become pointless. */
  review(): void {
    for (const [lease, tenants] of this.#live) {
      lease.interrupt();
      if (![...tenants].some(({ needsLeases }) => needsLeases)) lease.withdraw();
    }
  }

  /** Settles when no lease is left. All sections must have finished or been cancelled. */
  async end(): Promise<void> {
    // A pinned lease waits for this. On a user's pool it would instead make threads dispose of state unheard.
    if (this.isShared) this.#ending.drop();
    while (this.#live.size > 0) await this.#changed.wait();
    this.#ending.drop();
    this.#over.drop();
  }

  /** Kills the thread of one lease, or of all. `isStillDue` is as for `Lease.kill`. */
  kill(leases: Iterable<Lease> = this.#live.keys(), isStillDue?: () => boolean): void {
    for (const lease of leases) {
      this.#killed.add(lease);
      lease.kill(isStillDue);
    }
  }

  #widen(): void {
    const waiting = this.#alone ?? [];
    this.#alone = undefined;
    for (const places of waiting) {
      if (places.some(({ tenants }) => [...tenants.keys()].some(({ outstanding }) => outstanding > 0)))
        this.staff(places);
    }
  }

  #start(place: Place): void {
    const shares: Share[] = [];
    const tenants = new Set<Tenant>();
    const pinned = place.isSticky && this.isShared;
    let over: Receiver<never> | undefined;
    try {
      for (const [tenant, thread] of place.tenants) {
        const share = tenant.shareFor(thread, place.isSticky ? undefined : place.threadId);
        if (share === undefined) continue;
        shares.push(share);
        tenants.add(tenant);
      }
      if (shares.length === 0) return;
      over = this.#over.clone();
      const lingerMs = pinned ? Infinity : this.isShared ? LINGER_MS : USER_LINGER_MS;
      const started: Lease = lease(
        this.#pool,
        serveTask(),
        { run: this.#run.id, shares, lingerMs, maySuspend: !this.isShared, over } satisfies LeaseInput,
        {
          pinned,
          width: this.#run.width,
          threadId: place.threadId,
          onItem: (notice) => this.#onNotice(notice as Notice, started, tenants),
          onAsk: (question) => this.#tenantOf(question as Question).answer(question as Question),
          onGivenUp: (cause) => this.#onGivenUp(started, place, cause),
        },
      );
      place.isLeased = true;
      this.#live.set(started, tenants);
      working.add(started);
      if (!isInterrupting) interruptAll();
      void started.ended.then((result) => this.#onEnd(started, place, result));
    } catch (cause) {
      dropResources([
        ...shares.flatMap(({ requests, stop, plan }) => [requests, stop, ...capturedHandlesOf(plan)]),
        ...(over ? [over] : []),
      ]);
      for (const tenant of tenants) tenant.onLeave(undefined);
      this.#run.fail(new PipelineError('threw', 'The run could not get a thread', { cause, started: false }));
    }
  }

  #tenantOf({ section }: { section: number }): Tenant {
    return this.#tenants.get(section) as Tenant;
  }

  #onNotice(notice: Notice, from: Lease, tenants: Set<Tenant>): void {
    const tenant = this.#tenantOf(notice);
    if (!('closed' in notice)) tenant.onNotice(notice, from);
    else if (tenants.delete(tenant)) tenant.onLeave(undefined);
  }

  /** A native call can outlast a kill by any time, and sections that can do without its thread do not wait for it. */
  #onGivenUp(lost: Lease, place: Place, cause: unknown): void {
    const open = this.#live.get(lost);
    if (open === undefined || this.#run.ending !== undefined) return;
    const tenants = [...open];
    if (!tenants.every((tenant) => tenant.onThreadLost(lost, cause))) return;
    this.#givenUp.set(lost, tenants);
    open.clear();
    place.isLeased = false;
    place.threadId = undefined;
    for (const tenant of tenants) tenant.onLeave(undefined);
  }

  #onEnd(ended: Lease, place: Place, result: Result<unknown, TaskError>): void {
    const tenants = [...(this.#live.get(ended) as Set<Tenant>)];
    const left = this.#givenUp.get(ended);
    this.#live.delete(ended);
    working.delete(ended);
    if (left === undefined) this.#vacate(place, ended, tenants, result);
    // Only now can they tell which requests the thread had taken and not begun.
    else for (const tenant of left) tenant.onThreadLost(ended, result.val);
    this.#changed.notify();
  }

  #vacate(place: Place, ended: Lease, tenants: Tenant[], result: Result<unknown, TaskError>): void {
    const { threadId, kept } = result.ok ? (result.val as LeaseResult) : { threadId: undefined, kept: [] as number[] };
    place.isLeased = false;
    if (kept.length > 0 && place.isSticky) place.threadId ??= threadId;
    if (result.err && this.#run.ending === undefined) {
      const { kind, started, cause } = result.val;
      const hadThread = started || place.threadId !== undefined;
      const isLost = hadThread && (kind === 'crashed' || this.#killed.has(ended));
      // A section that goes on may ask for the next lease at once.
      place.threadId = undefined;
      // A lease that never began has taken nothing, so it is no loss to a section that has no work for it.
      const goesOn = (tenant: Tenant): boolean =>
        (isLost && tenant.onThreadLost(ended, cause)) ||
        (!started && (tenant.outstanding === 0 || !tenant.needsLeases));
      if (!tenants.every(goesOn)) this.#run.fail(this.#errorOf(result.val, ended, tenants));
    }
    for (const tenant of tenants) tenant.onLeave(kept.includes(tenant.id) ? threadId : undefined);
  }

  #errorOf(error: TaskError, { status }: Lease, tenants: Tenant[]): PipelineError {
    const { kind, started } = error;
    const cause = 'cause' in error ? error.cause : error;
    if (kind !== 'crashed') return new PipelineError(kind, "The run's pool gave it no thread", { cause, started });
    const { stage, index } = (status && tenants.map((tenant) => tenant.locate(status)).find(Boolean)) ?? {};
    const where = stage === undefined ? '' : ` in stage "${stage}"${at(index, this.#run.noun)}`;
    return new PipelineError(kind, `A thread died${where}`, { stage, index, cause });
  }
}
