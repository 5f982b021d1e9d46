import { canBlock } from '#platform';
import { WAIT_OPTIONS } from '../arguments.js';
import { valueCodec } from '../codec/value-codec.js';
import { badArgument, type ChannelError, EMPTY, type WaitError } from '../errors.js';
import { BLOCKED, CHANNEL_IS_CLOSED, OK, RECEIVER_KIND } from '../generated/layout.js';
import { resourceFactories, unload } from '../heap/cells.js';
import { dropDescriptor } from '../heap/disposal.js';
import { closedOutcome, throwIfFailed } from '../heap/failure.js';
import { hasLeft, inbox, kernel } from '../heap/kernel.js';
import { read } from '../heap/memory.js';
import { seeSends } from '../heap/visibility.js';
import { outOfLine } from '../out-of-line.js';
import { assertOwned, moveOut } from '../resource.js';
import { Ok, type Result } from '../result.js';
import { nextMicrotask } from '../waiting/alarms.js';
import { type AsyncWait, runAsync, runInBackground } from '../waiting/async-wait.js';
import { runSync } from '../waiting/blocking.js';
import {
  assertCanBlock,
  closeOperation,
  hasFired,
  type Limits,
  mayAttempt,
  resolveWait,
  UNLIMITED,
} from '../waiting/limits.js';
import type { Operation, Outcome } from '../waiting/operation.js';
import { pollSoon } from '../waiting/reactor.js';
import { outcomeOf, Selection } from '../waiting/selection.js';
import type { WakerList } from '../waiting/wakers.js';
import { resolveOrYield } from '../waiting/yielding.js';
import { Handle, type Traits, traitsOf } from './handle.js';
import { pull, pullMore, Receiving } from './receiving.js';
import { meetSender } from './short-waits.js';

/**
 * Limits on a wait; with none, it lasts for ever. The call tries once even if its time is already up, but not if its
 * signal has fired. After `timeout` or `aborted` nothing has been sent or taken, but for what `sendMany` reports.
 */
export interface Wait {
  /** Milliseconds from the call, of any size. It never fires early. */
  timeout?: number | undefined;
  /**
   * A `Date` or epoch milliseconds. Of this and `timeout`, the earlier counts. It becomes a duration at the call, so it
   * does not follow a later step of the system clock.
   */
  deadline?: Date | number | undefined;
  /** Cancels the wait. A `Receiver` does so by closing, and is only borrowed; a timer never closes and is refused. */
  signal?: AbortSignal | Receiver<unknown> | undefined;
}

/** Limits on a blocking call. Its signal is a channel, since an `AbortSignal` cannot fire in a blocked thread. */
export interface SyncWait extends Wait {
  /** Cancels the wait by closing. */
  signal?: Receiver<unknown> | undefined;
}

const NOTHING: unique symbol = Symbol('nothing');

function checkMost(max: number): void {
  if (!(max >= 1 && (Number.isInteger(max) || max === Number.POSITIVE_INFINITY))) {
    throw badArgument('The max of recvMany', 'a whole number from 1 up, or Infinity', max);
  }
}

function iteratorResultOf<T>({ outcome }: Selection): IteratorResult<T, undefined> {
  if (outcome.ok) return { value: outcome.val as T, done: false };
  throwIfFailed(outcome.val);
  return { value: undefined, done: true };
}

/**
 * The end of a channel that messages come out of. `for…of` blocks the thread and `for await` does not. Both end once
 * the channel is closed and empty, and throw the reason if it has failed. A loop takes only what it yields, and leaving
 * it keeps the handle.
 */
export class Receiver<out T> extends Handle implements AsyncIterable<T>, Iterable<T> {
  /** @internal The async waits on this handle. */
  wakers: WakerList | undefined = undefined;
  /** @internal Whether the last message was one that `fetchNumber` could have taken. */
  expectsNumber = false;

  /** @hidden */
  protected constructor(traits: Traits) {
    super(traits);
  }

  /** @internal */
  static of<T>(descriptor: number, traits: Traits = traitsOf(descriptor)): Receiver<T> {
    return new Receiver<T>(traits).own(descriptor);
  }

  /** Waits for a message, without blocking the thread. The result is `closed` only once no message is left. */
  recv(wait?: Wait): Promise<Result<T, WaitError>> {
    try {
      const attempts = mayAttempt(wait, false);
      const value = attempts ? this.fetch() : NOTHING;
      return value === NOTHING ? receiveAsync(this, wait, attempts) : resolveOrYield(new Ok(value));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Blocks the thread until there is a message. */
  recvSync(wait?: SyncWait): Result<T, WaitError> {
    const number = canBlock && mayAttempt(wait, true) ? this.fetchNumber() : Number.NaN;
    if (!Number.isNaN(number)) return new Ok(number as T);
    return receiveBlocking(this, wait) as Result<T, WaitError>;
  }

  /** Takes a message only if one is there now. */
  tryRecv(): Result<T, ChannelError<'closed' | 'empty'>> {
    return (this.attempt() ?? this.lastAttempt() ?? EMPTY) as Result<T, ChannelError<'closed' | 'empty'>>;
  }

  /** Waits for one message, and adds those that are there already, up to `max` in all. */
  recvMany(max: number, wait?: Wait): Promise<Result<T[], WaitError>> {
    try {
      checkMost(max);
      const selection = new Selection([this.operation()], resolveWait(wait, false, WAIT_OPTIONS));
      return runAsync(selection, () => this.topUp(outcomeOf(selection), max));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** {@link recvMany}, blocking the thread. */
  recvManySync(max: number, wait?: SyncWait): Result<T[], WaitError> {
    checkMost(max);
    return this.topUp(this.recvSync(wait), max);
  }

  /** Yields messages until there is none to be had at once. It never throws the reason of a channel that has failed. */
  *tryIter(): IterableIterator<T> {
    for (let result = this.tryRecv(); result.ok; result = this.tryRecv()) yield result.val;
  }

  /** For `for await`. */
  [Symbol.asyncIterator](): AsyncIterator<T> {
    this[assertOwned]();
    const pending: AsyncWait[] = [];
    let isOver = false;
    const iterator: AsyncIterableIterator<T> = {
      next: () => {
        try {
          if (isOver || this.wasDropped()) return resolveOrYield({ value: undefined, done: true });
          const value = this.fetch();
          if (value !== NOTHING) return resolveOrYield({ value, done: false });
          return runAsync(new Selection([this.operation().failed()], UNLIMITED), iteratorResultOf<T>, pending);
        } catch (error) {
          return Promise.reject(error);
        }
      },
      return: (value) => {
        isOver = true;
        for (const waiting of [...pending]) waiting.abandon();
        return Promise.resolve({ value, done: true });
      },
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  /** For `for…of`, which blocks the thread. */
  [Symbol.iterator](): Iterator<T> {
    assertCanBlock();
    this[assertOwned]();
    return new BlockingIterator(this);
  }

  /** @internal The next message, if it is simply there. */
  fetch(): T | typeof NOTHING {
    const number = this.fetchNumber();
    if (!Number.isNaN(number)) return number as T;
    return this.descriptor > 0 && pull(this.channel) === OK ? this.fetched() : NOTHING;
  }

  /** @internal The next message if the kernel's fast path for numbers yields it, and else NaN. */
  fetchNumber(): number {
    return this.expectsNumber && this.descriptor > 0 ? kernel.receiveNumber(this.channel) : Number.NaN;
  }

  /** @internal What its operation's attempt comes to. */
  attempt(): Outcome | undefined {
    const number = this.fetchNumber();
    if (!Number.isNaN(number)) return new Ok(number);
    if (this.descriptor <= 0) return this.operation().attempt();
    const status = pull(this.channel);
    if (status === OK) return new Ok(this.fetched());
    return status === BLOCKED ? undefined : closedOutcome(this.channel, this.serial);
  }

  /** @internal A loop whose body drops the handle ends, as it would if it had been waiting. */
  wasDropped(): boolean {
    return this.descriptor === 0 && !this.hasMoved;
  }

  /** @internal */
  operation(): Operation {
    if (this.descriptor === 0) this[assertOwned]();
    return new Receiving(this);
  }

  /** @internal */
  [closeOperation](): Operation {
    return this.closing();
  }

  /** @internal */
  assertCanSignal(): void {
    this[assertOwned]();
  }

  /** @internal */
  isOpenSignal(): boolean {
    // A plain read will do, since each call goes on to a step, which no compiler moves it across.
    return this.descriptor > 0 && read(this.channel + CHANNEL_IS_CLOSED) === 0;
  }

  /** @internal */
  override kind(): 'Receiver' {
    return 'Receiver';
  }

  /** @internal Its waits end a moment later, since a send that fails at once gives the handle back. */
  override [moveOut](): number {
    const { wakers } = this;
    if (wakers?.isEmpty === false) nextMicrotask(() => this.descriptor === 0 && wakers.wakeAll());
    return super[moveOut]();
  }

  /** @internal Its waits leave the queue before the channel can go. */
  override giveUp(): void {
    if (this.descriptor === 0 || hasLeft) return;
    const descriptor = this.disown();
    this.wakers?.wakeAll();
    dropDescriptor(descriptor);
    pollSoon();
  }

  /** Follows a failed attempt, which may have missed a send that had only just returned. */
  private lastAttempt(): Outcome | undefined {
    if (this.descriptor <= 0 || this.capacity === 0) return undefined;
    seeSends(this.channel);
    return this.attempt();
  }

  private fetched(): T {
    const value = unload(inbox, this.codec);
    this.expectsNumber = typeof value === 'number' && this.codec === valueCodec && this.capacity > 0;
    return value as T;
  }

  /** @internal */
  topUp(first: Result<T, WaitError>, max: number): Result<T[], WaitError> {
    if (first.err) return first;
    const values = pullMore(this, first.val, max) as T[];
    this.noteBatch(values.length);
    return new Ok(values);
  }
}

/** As `recvMany`, but it keeps no process alive while it waits. */
export async function recvManyInBackground<T>(receiver: Receiver<T>, max: number): Promise<Result<T[], WaitError>> {
  const selection = new Selection([receiver.operation()], UNLIMITED);
  return runInBackground(selection, () => receiver.topUp(outcomeOf(selection), max));
}

class BlockingIterator<T> implements IterableIterator<T> {
  private readonly receiver: Receiver<T>;

  constructor(receiver: Receiver<T>) {
    this.receiver = receiver;
  }

  next(): IteratorResult<T, undefined> {
    const number = this.receiver.fetchNumber();
    // One literal for all cases lets V8 do without the object.
    const value = Number.isNaN(number) ? this.wait() : (number as T);
    const done = value === NOTHING;
    return { value: done ? undefined : value, done } as IteratorResult<T, undefined>;
  }

  private wait(): T | typeof NOTHING {
    const { receiver } = this;
    return receiver.expectsNumber && receiver.capacity > 1 ? nextAmongNumbers(receiver) : nextOf(receiver);
  }

  [Symbol.iterator](): this {
    return this;
  }
}

function receiveAsync<T>(
  receiver: Receiver<T>,
  wait: Wait | undefined,
  hasFailed: boolean,
): Promise<Result<T, WaitError>> {
  const limits = resolveWait(wait, false, WAIT_OPTIONS);
  const operation = receiver.operation();
  return runAsync(new Selection([hasFailed ? operation.failed() : operation], limits), outcomeOf<Result<T, WaitError>>);
}

/** The next message, if it comes before it is time to join the queue. */
function fetchSoon<T>(receiver: Receiver<T>, { deadline, signal }: Limits): T | typeof NOTHING {
  // At capacity 1 a receiver that waited before will again, and looking is cheaper than attempting: 15% of a round trip.
  const looksFirst = receiver.capacity === 1 && receiver.hasWaited() && receiver.descriptor > 0 && signal === undefined;
  const lastRound = looksFirst && !receiver.backoff().shouldRetry(0, deadline) ? 0 : Number.POSITIVE_INFINITY;
  for (let round = 0; signal === undefined || !hasFired(signal); round++) {
    const value = receiver.fetch();
    if (value !== NOTHING) return value;
    if (round === lastRound || receiver.descriptor <= 0 || receiver.capacity === 0) break;
    if (!receiver.backoff().shouldRetry(round, deadline)) break;
  }
  return NOTHING;
}

function receiveBlocking(receiver: Receiver<unknown>, wait: SyncWait | undefined): Outcome {
  const limits = resolveWait(wait, true, WAIT_OPTIONS);
  const met = receiver.capacity === 0 && wait === undefined ? meetSender(receiver) : undefined;
  if (met !== undefined) return met;
  const value = fetchSoon(receiver, limits);
  return value === NOTHING ? runSync(new Selection([receiver.operation().failed()], limits)).outcome : new Ok(value);
}

function nextOf<T>(receiver: Receiver<T>): T | typeof NOTHING {
  let outcome = receiver.capacity === 0 ? meetSender(receiver) : undefined;
  if (outcome === undefined) {
    const value = fetchSoon(receiver, UNLIMITED);
    if (value !== NOTHING || receiver.wasDropped()) return value;
    ({ outcome } = runSync(new Selection([receiver.operation().failed()], UNLIMITED)));
  }
  if (outcome.ok) return outcome.val as T;
  throwIfFailed(outcome.val);
  return NOTHING;
}

/** In a stream of numbers `nextOf` is the rare path. For other messages, and at capacity 1, it is the usual one. */
const nextAmongNumbers = outOfLine(nextOf);

resourceFactories[RECEIVER_KIND] = Receiver.of;
