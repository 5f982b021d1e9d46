// The memory that a pool shares with its threads. Only this file knows its layout.
//
// A message on the jobs channel is an offer, not the job. Each offered job has a slot here, and whoever changes the
// slot first, a thread or the pool, has the job. So the pool can withdraw a job that lies deep in the channel, and
// offer one again that a dead thread had taken, and still none runs twice.
import { peek } from '@sluice/channel/internal';
import { Bell } from './bell.js';

/** Cells in a cache line. Cells that different threads write lie on different lines. */
const LINE = 16;
const LOOKOUT = 0;
const WATCHER = 1;
const OWNER_BELL = LINE;
const FIRST_SEAT = 2 * LINE;

// A seat's first line is read by others for each job, and its second is written for each job.
const SEAT = 2 * LINE;
const HALT = 2;
const WORKED = 3;
const FREE = 4;
const BUSY_TIME = LINE;
const LULLS = LINE + 2;

// A slot holds a stamp above 0 while its job is on offer, and `~(seat << 2 | flags)` once a thread has claimed it.
const WITHDRAWN = 0;
const BEGUN = 1;
const CANCELLED = 2;

export class Board {
  readonly buffer: SharedArrayBuffer;
  /** Wakes the thread that owns the pool. */
  readonly ownerBell: Bell;
  readonly bells: Bell[];
  readonly #cells: Int32Array;
  readonly #times: Float64Array;
  readonly #slots: Int32Array;

  static allocate(seats: number, slots: number): Board {
    return new Board(new SharedArrayBuffer(4 * (FIRST_SEAT + seats * SEAT + slots)), seats);
  }

  constructor(buffer: SharedArrayBuffer, seats: number) {
    const firstSlot = FIRST_SEAT + seats * SEAT;
    this.buffer = buffer;
    this.#cells = new Int32Array(buffer, 0, firstSlot);
    this.#times = new Float64Array(buffer, 0, firstSlot / 2);
    this.#slots = new Int32Array(buffer, 4 * firstSlot);
    this.ownerBell = new Bell(this.#cells, OWNER_BELL);
    this.bells = Array.from({ length: seats }, (_, seat) => new Bell(this.#cells, cellOf(seat, 0)));
  }

  /** A plain store: the send that follows publishes it. */
  offer(slot: number, stamp: number): void {
    this.#slots[slot] = stamp;
  }

  /** False if a thread was first. */
  withdraw(slot: number, stamp: number): boolean {
    return Atomics.compareExchange(this.#slots, slot, stamp, WITHDRAWN) === stamp;
  }

  /** False if the offer is stale. */
  claim(slot: number, stamp: number, seat: number, begin: boolean): boolean {
    return Atomics.compareExchange(this.#slots, slot, stamp, ~((seat << 2) | (begin ? BEGUN : 0))) === stamp;
  }

  /** Begins a job that was only claimed. False if it was cancelled meanwhile. */
  begin(slot: number, seat: number): boolean {
    const claimed = ~(seat << 2);
    return Atomics.compareExchange(this.#slots, slot, claimed, claimed & ~BEGUN) === claimed;
  }

  /** Marks a claimed job as cancelled. Whether it has begun cannot change after this. */
  cancel(slot: number): void {
    Atomics.and(this.#slots, slot, ~CANCELLED);
  }

  isCancelled(slot: number): boolean {
    return (~peek(this.#slots, slot) & CANCELLED) !== 0;
  }

  hasBegun(slot: number): boolean {
    const word = peek(this.#slots, slot);
    return word < 0 && (~word & BEGUN) !== 0;
  }

  /** The seat of the thread that claimed the slot, or a negative number. */
  holderOf(slot: number): number {
    return ~peek(this.#slots, slot) >> 2;
  }

  /** Who spins on the jobs channel, so that nobody need be woken: see `Lookout`. 0 for nobody. */
  get lookout(): number {
    return peek(this.#cells, LOOKOUT);
  }

  replaceLookout(expected: number, next: number): boolean {
    return Atomics.compareExchange(this.#cells, LOOKOUT, expected, next) === expected;
  }

  /** Follows the send of an offer, which has already done what `peek` would. */
  announce(): void {
    if (this.#cells[LOOKOUT] === 0) this.wakeThread();
  }

  /** Whether a sleeper looks in on the lookout. */
  get isWatched(): boolean {
    return peek(this.#cells, WATCHER) !== 0;
  }

  replaceWatcher(expected: number, next: number): boolean {
    return Atomics.compareExchange(this.#cells, WATCHER, expected, next) === expected;
  }

  /** Whether some thread sleeps, as far as this one has noticed. */
  hasSleeper(): boolean {
    for (const bell of this.bells) if (bell.isAsleep) return true;
    return false;
  }

  /** Wakes an idle thread. Without one, wakes all that have room, since any of them may be stuck in a task. */
  wakeThread(): void {
    if (!this.wakeIdleThread()) for (const bell of this.bells) bell.ring();
  }

  /** Always the first, so that the last ones can time out. */
  wakeIdleThread(): boolean {
    for (const bell of this.bells) if (bell.ringIfIdle()) return true;
    return false;
  }

  /** While set, the thread begins no job, since the pool is about to kill it. */
  setHalted(seat: number, halted: boolean): void {
    Atomics.store(this.#cells, cellOf(seat, HALT), Number(halted));
    Atomics.notify(this.#cells, cellOf(seat, HALT));
  }

  waitWhileHalted(seat: number): void {
    const cell = cellOf(seat, HALT);
    while (peek(this.#cells, cell) === 1) Atomics.wait(this.#cells, cell, 1);
  }

  markWorked(seat: number): void {
    this.#cells[cellOf(seat, WORKED)] = 1;
  }

  /** Whether the thread in this seat has claimed any job. */
  hasWorked(seat: number): boolean {
    return peek(this.#cells, cellOf(seat, WORKED)) === 1;
  }

  countLull(seat: number): void {
    this.#cells[cellOf(seat, LULLS)]++;
  }

  /** How often this seat's threads have run out of jobs. It wraps. */
  lulls(seat: number): number {
    return peek(this.#cells, cellOf(seat, LULLS));
  }

  /** Kept up, and read, only with a concurrency above 1. */
  setFree(seat: number, free: boolean): void {
    Atomics.store(this.#cells, cellOf(seat, FREE), Number(free));
  }

  hasFreeThread(): boolean {
    return this.bells.some((_, seat) => peek(this.#cells, cellOf(seat, FREE)) === 1);
  }

  /** Call with minus the time when the thread turns busy, and with the time when it turns idle. */
  addBusyTime(seat: number, time: number): void {
    this.#times[cellOf(seat, BUSY_TIME) / 2] += time;
  }

  /** How long this seat's threads have been in tasks, up to `time`. The sum is negative while one is. */
  busyTime(seat: number, time: number): number {
    const sum = this.#times[cellOf(seat, BUSY_TIME) / 2];
    return sum < 0 ? sum + time : sum;
  }

  /** Clears up after a thread that has ended, at any point of its work. */
  vacate(seat: number, time: number): void {
    this.#times[cellOf(seat, BUSY_TIME) / 2] = this.busyTime(seat, time);
    this.#cells.fill(0, cellOf(seat, 0), cellOf(seat, LINE));
    Atomics.store(this.#cells, LOOKOUT, 0);
    Atomics.store(this.#cells, WATCHER, 0);
    // It may have taken a wake-up, or died halfway through giving one.
    for (const bell of [this.ownerBell, ...this.bells]) bell.rouse();
  }
}

function cellOf(seat: number, field: number): number {
  return FIRST_SEAT + seat * SEAT + field;
}
