// Receivers that nobody sends to: the clock makes them ready.
import { nextTurn, now } from '#platform';
import { valueCodec } from '../codec/value-codec.js';
import { badArgument, CLOSED, SluiceError } from '../errors.js';
import { CHANNEL_WATCHER_QUEUE, TIMER_KIND } from '../generated/layout.js';
import { closedOutcome } from '../heap/failure.js';
import { hasLeft } from '../heap/kernel.js';
import { assertOwned, moveBack, moveOut } from '../resource.js';
import { Ok } from '../result.js';
import { nextMicrotask } from '../waiting/alarms.js';
import { checkMilliseconds, checkTime } from '../waiting/limits.js';
import { Operation, type Outcome } from '../waiting/operation.js';
import type { WakerList } from '../waiting/wakers.js';
import { callerPlace, warnOnce } from '../warnings.js';
import { abortSignalFor } from './closing.js';
import { Receiver } from './receiver.js';
import { lossOf } from './receiving.js';
import { referenceFactories } from './references.js';
import { Schedule } from './schedule.js';

/** Stands in `descriptor` for a timer that is in use: it has no record of its own. */
const NO_RECORD = -1;

class TimerClosing extends Operation {
  protected readonly schedule: Schedule;

  constructor(schedule: Schedule) {
    super(schedule.channel, schedule.serial, CHANNEL_WATCHER_QUEUE);
    this.schedule = schedule;
  }

  attempt(): Outcome | undefined {
    this.channel = this.schedule.channel;
    this.serial = this.schedule.serial;
    return this.schedule.isClosed() ? this.served() : undefined;
  }

  served(): Outcome {
    return this.channel === 0 ? CLOSED : closedOutcome(this.channel, this.serial);
  }

  override wakers(): WakerList {
    return this.schedule.wakers;
  }
}

class Firing extends TimerClosing {
  private readonly timer: Timer;

  constructor(timer: Timer) {
    super(timer.schedule);
    this.timer = timer;
  }

  override attempt(): Outcome | undefined {
    if (this.timer.descriptor === 0) return lossOf(this.timer);
    if (super.attempt()) return this.served();
    const time = this.schedule.take();
    return time === undefined ? undefined : new Ok(time);
  }

  override canPoll(): boolean {
    return true;
  }

  override mayProceed(): boolean {
    return false;
  }

  override dueAt(): number {
    return this.schedule.due();
  }
}

class Timer extends Receiver<number> {
  schedule: Schedule;
  private wasUsed = false;

  constructor(schedule: Schedule) {
    super({ channel: 0, serial: 0, codec: valueCodec, name: undefined, capacity: schedule.timing.capacity });
    this.schedule = schedule;
    this.join(schedule);
  }

  override get length(): number {
    return !this.isClosed && this.schedule.clock() >= this.schedule.due() ? 1 : 0;
  }

  override get isClosed(): boolean {
    this[assertOwned]();
    return this.schedule.isClosed();
  }

  override get signal(): AbortSignal {
    this[assertOwned]();
    return abortSignalFor(this.schedule, this.closing());
  }

  override clone(): this {
    this[assertOwned]();
    return new Timer(this.schedule) as this;
  }

  override close(): void {
    this[assertOwned]();
    this.schedule.close();
  }

  override record(): Schedule {
    return this.schedule.moveToHeap();
  }

  override [assertOwned](): void {
    this.wasUsed = true;
    super[assertOwned]();
  }

  /**
   * `await after(10)` and `Promise.race([work, after(10)])` go on at once, and show only in this look for a `then`. An
   * async function that returns a timer looks too, so there is no warning if the timer is used soon after.
   */
  // biome-ignore lint/suspicious/noThenProperty: it is undefined, so a timer is no thenable.
  get then(): undefined {
    if (this.wasUsed) return undefined;
    const place = callerPlace();
    const warning = 'A timer is a Receiver and no promise, so awaiting it does not wait. Await its recv().';
    nextTurn(() => this.wasUsed || warnOnce(warning, warning, place));
    return undefined;
  }

  override identity(): unknown {
    return this.schedule;
  }

  override closing(): Operation {
    return new TimerClosing(this.schedule);
  }

  override operation(): Operation {
    this[assertOwned]();
    return new Firing(this);
  }

  override assertCanSignal(): void {
    this[assertOwned]();
    if (this.capacity === 0) return;
    throw new SluiceError(
      'ERR_SLUICE_ARGUMENT',
      'A signal fires when its channel closes, which a timer never does. Use `timeout` or `deadline`.',
    );
  }

  override [moveOut](): number {
    this[assertOwned]();
    const descriptor = this.schedule.share();
    const { wakers } = this.schedule;
    this.hasMoved = true;
    this.descriptor = 0;
    if (!wakers.isEmpty) nextMicrotask(() => wakers.wakeAll());
    this.schedule.removeUser();
    return descriptor;
  }

  override [moveBack](descriptor: number): void {
    this.hasMoved = false;
    this.join(Schedule.of(descriptor));
  }

  override giveUp(): void {
    if (this.descriptor === 0 || hasLeft) return;
    this.descriptor = 0;
    this.schedule.wakers.wakeAll();
    this.schedule.removeUser();
  }

  private join(schedule: Schedule): void {
    this.schedule = schedule;
    this.descriptor = NO_RECORD;
    schedule.addUser();
  }
}

referenceFactories[TIMER_KIND] = (descriptor) => new Timer(Schedule.of(descriptor));

/** The wall clock is read first and rounds down, so by that clock too a timer is never early. */
function start(firstEpoch: (epoch: number) => number, period = 0, capacity = 1): Timer {
  const epoch = Date.now();
  const due = firstEpoch(epoch);
  return new Timer(new Schedule({ first: now() + (due - epoch), firstEpoch: due, period, capacity }));
}

/**
 * A Receiver that delivers one message, `ms` milliseconds from now: the epoch milliseconds at which it was due.
 * Like all timers it never closes by itself and needs no `drop()`, and of its clones only one gets a firing.
 *
 * @example
 * ```ts
 * import { after } from '@sluice/channel';
 *
 * after(10).recvSync(); // sleeps
 * ```
 */
export function after(ms: number): Receiver<number> {
  return start((epoch) => epoch + checkMilliseconds('The delay of after', ms));
}

/** Like {@link after}, for a `Date` or epoch milliseconds. */
export function at(time: Date | number): Receiver<number> {
  return start(() => checkTime('The time of at', time));
}

/** A Receiver that fires every `ms` milliseconds, without drift. Of the ticks that nobody took, only the latest is kept. */
export function tick(ms: number): Receiver<number> {
  if (!(checkMilliseconds('The period of tick', ms) > 0)) throw badArgument('The period of tick', 'more than 0', ms);
  return start((epoch) => epoch + ms, ms === Number.POSITIVE_INFINITY ? 0 : ms);
}

/** A Receiver that is never ready. */
export function never<T = never>(): Receiver<T> {
  return start(() => Number.POSITIVE_INFINITY, 0, 0) as Receiver<unknown> as Receiver<never>;
}
