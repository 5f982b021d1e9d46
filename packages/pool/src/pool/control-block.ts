// The memory that a pool shares with its workers. Only this file knows its layout.
//
// A message on the jobs channel is an offer, not the job. Each offered job has a slot here, and whoever changes the
// slot first, a worker or the pool, has the job. So the pool can withdraw a job that lies deep in the channel, and
// offer one again that a dead worker had taken, and still none runs twice.
import { peek, peekAfterStep } from '@sluice/channel/internal';
import { Parker, waitAsync } from './parker.js';

/** Cells in a cache line. Cells that different threads write lie on different lines. */
const LINE = 16;
/** These two cells each name the worker that has a role, or hold 0: see worker/spinning-worker.ts. */
export const SPINNER = 0;
export const MONITOR = 1;
/** Added to the spinner's id while it keeps its role through its jobs. */
export const STICKY = 1 << 16;
/** One more than the highest index that a worker has had, so that nobody searches a large pool's unused part. */
const WORKER_COUNT = 2;
/** 1 while the pool has a flood of jobs. */
const IS_FLOODED = 3;
const OWNER_PARKER = LINE;
const FIRST_WORKER = 2 * LINE;

// Each worker has three lines. Others read the first for each job; it begins with the worker's parker. The worker
// writes the second for each job. The third is the `status` of its leases.
const WORKER_CELLS = 3 * LINE;
const HALT = 3;
const WORKED = 4;
const FREE = 5;
const BUSY_TIME = LINE;
const SPINS = LINE + 2;
const STATUS = 2 * LINE;

// A slot holds a stamp above 0 while its job is on offer, and `~(worker << 2 | flags)` once a worker has claimed it.
const WITHDRAWN = 0;
const BEGUN = 1;
const CANCELLED = 2;

export class ControlBlock {
  readonly buffer: SharedArrayBuffer;
  /** Wakes the thread that owns the pool. */
  readonly ownerParker: Parker;
  readonly #parkers: Parker[] = [];
  readonly #cells: Int32Array;
  readonly #times: Float64Array;
  readonly #slots: Int32Array;
  /** For each slot, how many items the readers of its streams have taken. It wraps. */
  readonly #taken: Int32Array;
  /** For each slot, 1 while its task may be waiting for that count to change. */
  readonly #isTakenAwaited: Int32Array;
  /** For each slot whose job is for one worker, the slot of the last earlier offer that is for any, or -1. */
  readonly #sharedAhead: Int32Array;

  static allocate(workers: number, slots: number): ControlBlock {
    return new ControlBlock(new SharedArrayBuffer(4 * (cellOf(workers, 0) + 4 * slots)), workers);
  }

  constructor(buffer: SharedArrayBuffer, workers: number) {
    const firstSlot = cellOf(workers, 0);
    const slots = (buffer.byteLength / 4 - firstSlot) / 4;
    this.buffer = buffer;
    this.#cells = new Int32Array(buffer, 0, firstSlot);
    this.#times = new Float64Array(buffer, 0, firstSlot / 2);
    this.#slots = new Int32Array(buffer, 4 * firstSlot, slots);
    this.#taken = new Int32Array(buffer, 4 * (firstSlot + slots), slots);
    this.#sharedAhead = new Int32Array(buffer, 4 * (firstSlot + 2 * slots), slots);
    this.#isTakenAwaited = new Int32Array(buffer, 4 * (firstSlot + 3 * slots));
    this.ownerParker = new Parker(this.#cells, OWNER_PARKER);
  }

  /** A plain store: the send that follows publishes it. */
  offer(slot: number, stamp: number): void {
    this.#slots[slot] = stamp;
  }

  setSharedAhead(slot: number, ahead: number): void {
    // Mostly it is -1 already, and a store would take the cache line from the workers.
    if (this.#sharedAhead[slot] !== ahead) this.#sharedAhead[slot] = ahead;
  }

  /** Whether an offer for one worker still stands, and an earlier one that is for any does too. */
  isBehindShared(slot: number, stamp: number): boolean {
    const ahead = this.#sharedAhead[slot];
    if (ahead < 0) return false;
    const word = peek(this.#slots, ahead);
    return word > 0 && word < stamp && this.#slots[slot] === stamp;
  }

  /** False if a worker was first. */
  withdraw(slot: number, stamp: number): boolean {
    return Atomics.compareExchange(this.#slots, slot, stamp, WITHDRAWN) === stamp;
  }

  /** False if the offer is stale. */
  claim(slot: number, stamp: number, worker: number, begin: boolean): boolean {
    return Atomics.compareExchange(this.#slots, slot, stamp, ~((worker << 2) | (begin ? BEGUN : 0))) === stamp;
  }

  /** Begins a job that was only claimed. False if it was cancelled meanwhile. */
  begin(slot: number, worker: number): boolean {
    return this.#flagClaimed(slot, worker, BEGUN);
  }

  /** Cancels a job that was only claimed. False if it has begun meanwhile. */
  cancelUnlessBegun(slot: number): boolean {
    return this.#flagClaimed(slot, this.holderOf(slot), CANCELLED);
  }

  /** Marks a claimed job as cancelled, and wakes it if it waits for its reader. It cannot begin after this. */
  cancel(slot: number): void {
    Atomics.and(this.#slots, slot, ~CANCELLED);
    this.addTaken(slot, 1);
  }

  isCancelled(slot: number): boolean {
    return (~peek(this.#slots, slot) & CANCELLED) !== 0;
  }

  /** As `isCancelled`, for a worker that has just sent a reply. */
  isCancelledAfterStep(slot: number): boolean {
    return (~peekAfterStep(this.#slots, slot) & CANCELLED) !== 0;
  }

  hasBegun(slot: number): boolean {
    const word = peek(this.#slots, slot);
    return word < 0 && (~word & BEGUN) !== 0;
  }

  /** The index of the worker that claimed the slot, or a negative number. */
  holderOf(slot: number): number {
    return ~peek(this.#slots, slot) >> 2;
  }

  addTaken(slot: number, count: number): void {
    Atomics.add(this.#taken, slot, count);
    if (peek(this.#isTakenAwaited, slot) === 1) Atomics.notify(this.#taken, slot);
  }

  taken(slot: number): number {
    return peek(this.#taken, slot);
  }

  /** Settles once `taken(slot)` may differ from `seen`. */
  async takenChanges(slot: number, seen: number): Promise<void> {
    Atomics.store(this.#isTakenAwaited, slot, 1);
    await waitAsync(this.#taken, slot, seen);
    Atomics.store(this.#isTakenAwaited, slot, 0);
  }

  role(role: typeof SPINNER | typeof MONITOR): number {
    return peek(this.#cells, role);
  }

  /** As `role(SPINNER)`, for a thread that has just sent or taken an offer. */
  spinnerAfterStep(): number {
    return peekAfterStep(this.#cells, SPINNER);
  }

  replaceRole(role: typeof SPINNER | typeof MONITOR, expected: number, next: number): boolean {
    return Atomics.compareExchange(this.#cells, role, expected, next) === expected;
  }

  /** Wakes a worker for the offer just sent, unless one is spinning. */
  announce(): void {
    if (this.spinnerAfterStep() === 0) this.wakeWorker();
  }

  /** A hint, so plain loads and stores do. A store would take the cache line from the workers, so it is made only on change. */
  setFlooded(flooded: boolean): void {
    if (this.isFlooded() !== flooded) this.#cells[IS_FLOODED] = Number(flooded);
  }

  isFlooded(): boolean {
    return this.#cells[IS_FLOODED] === 1;
  }

  /** Ends the nap of a sticky spinner, for which `announce` wakes nobody. */
  wakeSpinner(): void {
    const spinner = this.role(SPINNER);
    if (spinner > STICKY) this.parkerOf(spinner - STICKY - 1).unpark();
  }

  parkerOf(worker: number): Parker {
    for (let next = this.#parkers.length; next <= worker; next++) {
      this.#parkers.push(new Parker(this.#cells, cellOf(next, 0)));
    }
    return this.#parkers[worker];
  }

  hasParkedWorker(): boolean {
    for (const parker of this.#allParkers()) if (parker.isParked) return true;
    return false;
  }

  /** Wakes an idle worker. Without one, wakes all that have room, since any of them may be stuck in a task. */
  wakeWorker(): void {
    if (!this.wakeIdleWorker()) for (const parker of this.#allParkers()) parker.unpark();
  }

  /** Always the one with the lowest index, so that the last ones can time out. */
  wakeIdleWorker(): boolean {
    for (const parker of this.#allParkers()) if (parker.unparkIfIdle()) return true;
    return false;
  }

  /** While set, the worker begins no job, since the pool is about to kill it. */
  setHalted(worker: number, halted: boolean): void {
    Atomics.store(this.#cells, cellOf(worker, HALT), Number(halted));
    Atomics.notify(this.#cells, cellOf(worker, HALT));
  }

  /** For a worker that has just taken an offer or sent a reply. */
  isHalted(worker: number): boolean {
    return peekAfterStep(this.#cells, cellOf(worker, HALT)) === 1;
  }

  waitWhileHalted(worker: number): void {
    const cell = cellOf(worker, HALT);
    while (peek(this.#cells, cell) === 1) Atomics.wait(this.#cells, cell, 1);
  }

  markWorked(worker: number): void {
    this.#cells[cellOf(worker, WORKED)] = 1;
  }

  /** Whether this worker's present thread has claimed any job. */
  hasWorked(worker: number): boolean {
    return peek(this.#cells, cellOf(worker, WORKED)) === 1;
  }

  countSpin(worker: number): void {
    this.#cells[cellOf(worker, SPINS)]++;
  }

  /** How often this worker has run out of jobs and begun to spin. It wraps. */
  spins(worker: number): number {
    return peek(this.#cells, cellOf(worker, SPINS));
  }

  /** Says whether the worker has no job at all. Kept up, and read, only with a concurrency above 1. */
  setFree(worker: number, free: boolean): void {
    Atomics.store(this.#cells, cellOf(worker, FREE), Number(free));
  }

  hasFreeWorker(): boolean {
    return this.#allParkers().some((_, worker) => peek(this.#cells, cellOf(worker, FREE)) === 1);
  }

  /** Call with minus the time when the worker turns busy, and with the time when it turns idle. */
  addBusyTime(worker: number, time: number): void {
    this.#times[cellOf(worker, BUSY_TIME) / 2] += time;
  }

  /** How long this worker's threads have been in tasks, up to `time`. The sum is negative while one is. */
  busyTime(worker: number, time: number): number {
    const sum = this.#times[cellOf(worker, BUSY_TIME) / 2];
    return sum < 0 ? sum + time : sum;
  }

  /** A new view on the words that the worker's leases find in `context.status`. */
  statusOf(worker: number): Int32Array {
    return this.#cells.subarray(cellOf(worker, STATUS), cellOf(worker, STATUS + LINE));
  }

  /** Call before a thread starts as this worker. */
  occupy(worker: number): void {
    this.statusOf(worker).fill(0);
    if (worker >= this.#cells[WORKER_COUNT]) Atomics.store(this.#cells, WORKER_COUNT, worker + 1);
  }

  /** Clears up after a thread that has ended, at any point of its work. */
  vacate(worker: number, time: number): void {
    this.#times[cellOf(worker, BUSY_TIME) / 2] = this.busyTime(worker, time);
    this.#cells.fill(0, cellOf(worker, 0), cellOf(worker, LINE));
    Atomics.store(this.#cells, SPINNER, 0);
    Atomics.store(this.#cells, MONITOR, 0);
    // It may have taken a wake-up, or died halfway through giving one.
    for (const parker of [this.ownerParker, ...this.#allParkers()]) parker.notify();
  }

  #flagClaimed(slot: number, worker: number, flag: number): boolean {
    const claimed = ~(worker << 2);
    return Atomics.compareExchange(this.#slots, slot, claimed, claimed & ~flag) === claimed;
  }

  #allParkers(): Parker[] {
    const count = peek(this.#cells, WORKER_COUNT);
    if (count > this.#parkers.length) this.parkerOf(count - 1);
    return this.#parkers;
  }
}

function cellOf(worker: number, field: number): number {
  return FIRST_WORKER + worker * WORKER_CELLS + field;
}
