// The task of a lease. It takes a run's requests for as long as there are any and no other job wants the thread.
import { now, onAbort, startTimer, yieldIfDue } from '@sluice/channel/internal';
import type { LeaseContext } from '@sluice/pool/internal';
// Each operator and reducer enters itself when its file is loaded.
import '../consumers/index.js';
import '../operators/index.js';
import '../sources/fold-tree.js';
import '../sources/walk.js';
import { TIME_SLICE_MS } from './batch-runner.js';
import type { LeaseInput, LeaseResult, Share } from './lease-protocol.js';
import type { Request } from './protocol.js';
import { SectionWorker } from './section-worker.js';
import { Condition } from './sync.js';
import { ThreadHost } from './thread-host.js';

/** How long a recalled lease first waits for its calls in flight, before it takes requests again for a while. */
const FIRST_DRAIN_MS = 250;

/** Takes the requests of one share. One is taken only when it can begin, so none waits here while a thread is idle. */
class Intake {
  readonly host: ThreadHost;
  readonly worker: SectionWorker;
  /** When the first request ended. */
  workedAt = Infinity;
  phase: 'open' | 'drained' | 'closing' | 'closed' = 'open';
  readonly #share: Share;
  readonly #changed: Condition;
  /** Set while a receive is under way. */
  #receiving: AbortController | undefined;
  #inFlight = 0;

  constructor(share: Share, host: ThreadHost, changed: Condition) {
    this.host = host;
    this.worker = new SectionWorker(share.plan, host);
    this.#share = share;
    this.#changed = changed;
    if (share.isEager) void this.#track(this.worker.setUp());
  }

  get hasWork(): boolean {
    const { requests } = this.#share;
    return this.phase === 'open' && (!requests.isEmpty || requests.isClosed);
  }

  get isWorking(): boolean {
    return this.#inFlight > 0 || this.phase === 'closing';
  }

  get isCalling(): boolean {
    return this.#inFlight > this.host.paused || this.phase === 'closing';
  }

  get isAtRest(): boolean {
    return !this.isWorking && this.#receiving === undefined;
  }

  /** Takes the next step that is due. */
  advance(isWanted: boolean): void {
    const mayTake = isWanted && (this.worker.lateAt === Infinity || now() < this.worker.lateAt);
    while (
      this.phase === 'open' &&
      mayTake &&
      this.#receiving === undefined &&
      this.#inFlight < this.#share.concurrency
    ) {
      const taken = this.#share.requests.tryRecv();
      if (taken.ok) void this.#track(this.#run(taken.val));
      else if (taken.val.kind === 'closed') this.phase = 'drained';
      else void this.#receive();
    }
    if (!mayTake) this.#receiving?.abort(null);
    if (this.phase === 'drained' && !this.isWorking) void this.#close();
  }

  async #receive(): Promise<void> {
    this.#receiving = new AbortController();
    try {
      const taken = await this.#share.requests.recv({ signal: this.#receiving.signal });
      if (taken.ok) void this.#track(this.#run(taken.val));
    } catch (cause) {
      this.phase = 'drained';
      this.host.fail({ stage: this.#share.plan.stages[0]?.names[0] ?? 'source', index: undefined, cause });
    }
    this.#receiving = undefined;
    this.#changed.notify();
  }

  async #run(request: Request): Promise<void> {
    if (request.content.kind === 'encoded' && request.content.attachments) await this.host.fetchAttachments(request);
    await this.worker.run(request);
    if (this.workedAt === Infinity) this.workedAt = now();
    await yieldIfDue();
  }

  async #track(work: Promise<unknown>): Promise<void> {
    this.#inFlight++;
    await work;
    this.#inFlight--;
    this.#changed.notify();
  }

  async #close(): Promise<void> {
    this.phase = 'closing';
    this.worker.reportTotals();
    await this.host.close();
    this.phase = 'closed';
    this.#changed.notify();
  }
}

export async function serve(
  { shares, lingerMs, maySuspend, over }: LeaseInput,
  lease: LeaseContext,
): Promise<LeaseResult> {
  const changed = new Condition();
  const notify = (): void => changed.notify();
  const intakes = shares.map((share) => new Intake(share, new ThreadHost(share, lease, over, notify), changed));
  const isPinned = lingerMs === Infinity;
  const signal = isPinned ? over : lease.recalled;
  const unhook = signal.isClosed ? undefined : onAbort(signal, notify);
  let idleSince = now();
  // A call in flight may be waiting for an item that only this thread would take. So a drain that lasts too long is
  // given up, for as long as it has lasted, and the next may last twice as long.
  let drainMs = FIRST_DRAIN_MS;
  let drainsFrom = 0;
  let drainsUntil = Infinity;

  for (;;) {
    const time = now();
    if (intakes.some((intake) => intake.isWorking)) idleSince = Infinity;
    else if (idleSince === Infinity) idleSince = time;
    if (time >= drainsUntil) {
      [drainsFrom, drainsUntil] = [time + drainMs, Infinity];
      drainMs *= 2;
    }
    const hasWork = intakes.some((intake) => intake.hasWork);
    const hadSlice = intakes.some(({ workedAt }) => time >= workedAt + TIME_SLICE_MS);
    const mustYield = lease.recalled.isClosed && (hadSlice || !hasWork) && (time >= drainsFrom || idleSince <= time);
    const isLeaving = mustYield || (!hasWork && time >= idleSince + lingerMs);
    drainsUntil = isLeaving ? Math.min(drainsUntil, time + drainMs) : Infinity;

    // Earlier sections stop first, since a call of theirs may be waiting for a later one to take its outputs.
    // Once the run is over no lease will follow, so each goes on to find its requests closed, and lets go of its state.
    let areAtRest = true;
    for (const intake of intakes) {
      intake.advance(!(isLeaving && areAtRest) || over.isClosed);
      areAtRest &&= intake.isAtRest;
    }
    if (intakes.every(({ phase }) => phase === 'closed') ? !isPinned || over.isClosed : isLeaving && areAtRest) break;

    // A generator in mid-course cannot leave its thread, and its consumer may be waiting for a job of this very pool.
    const isPaused = intakes.some(({ host }) => host.paused > 0) && !intakes.some(({ isCalling }) => isCalling);
    if (maySuspend) lease.setSuspended(isPaused && lease.recalled.isClosed);

    const lingersUntil = intakes.some((intake) => intake.isWorking) ? Infinity : Math.min(idleSince, time) + lingerMs;
    const next = Math.min(
      ...[lingersUntil, drainsUntil, drainsFrom, ...intakes.map(({ worker }) => worker.lateAt)].filter(
        (at) => at > time,
      ),
    );
    const stopTimer = startTimer(next, notify);
    await changed.wait();
    stopTimer();
  }

  unhook?.();
  if (maySuspend) lease.setSuspended(false);
  for (const { worker, host } of intakes) {
    worker.reportTotals();
    host.end();
  }
  return {
    threadId: lease.threadId,
    kept: shares.filter((_, k) => intakes[k].host.keepsState).map(({ section }) => section),
  };
}
