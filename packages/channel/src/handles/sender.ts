import { canBlock } from '#platform';
import { WAIT_OPTIONS } from '../arguments.js';
import { Encoder } from '../codec/encoder.js';
import { valueCodec } from '../codec/value-codec.js';
import { type ChannelError, FULL, SluiceError, type WaitError } from '../errors.js';
import { BLOCKED, BUSY, OK, SENDER_KIND } from '../generated/layout.js';
import { load, loadNumber, NO_RESOURCES, resourceFactories, restore } from '../heap/cells.js';
import { closedOutcome } from '../heap/failure.js';
import { kernel, outbox } from '../heap/kernel.js';
import { recover } from '../heap/retry.js';
import { seeReceives } from '../heap/visibility.js';
import { assertOwned, type Resource } from '../resource.js';
import type { Result } from '../result.js';
import { runAsync } from '../waiting/async-wait.js';
import { runSync } from '../waiting/blocking.js';
import { abortedOutcome, hasFired, type Limits, mayAttempt, resolveWait } from '../waiting/limits.js';
import { outcomeOf, Selection } from '../waiting/selection.js';
import { resolveOrYield } from '../waiting/yielding.js';
import { label } from './finalization.js';
import { forceOutbox } from './force-send.js';
import { Handle, type Traits, traitsOf } from './handle.js';
import type { SyncWait, Wait } from './receiver.js';
import { SENT, Sending, tracked } from './sending.js';
import { SendingMany } from './sending-many.js';
import { meetReceiver } from './short-waits.js';

type Sent = Result<void, WaitError>;
type SentMany = Result<void, WaitError & { sent: number }>;

/** Encodes a value into the outbox, and returns the resources that have moved there. */
function stage(sender: Handle, value: unknown): readonly Resource[] {
  if (sender.descriptor === 0) sender[assertOwned]();
  if (typeof value !== 'number' || sender.codec !== valueCodec) return encode(sender, value);
  loadNumber(outbox, value);
  return NO_RESOURCES;
}

function encode(sender: Handle, value: unknown): readonly Resource[] {
  const encoder = Encoder.take();
  try {
    encoder.begin(value);
    sender.codec.write(encoder, value);
    // A getter in the value may have dropped the handle.
    if (sender.descriptor === 0) sender[assertOwned]();
    load(outbox, encoder);
    return encoder.resources.length === 0 ? NO_RESOURCES : encoder.resources;
  } catch (error) {
    throw sender.withContext(error);
  } finally {
    encoder.release();
  }
}

/** Sends the outbox: OK, BLOCKED or CLOSED. */
export function push(channel: number, resources: readonly Resource[]): number {
  const status = kernel.send(channel);
  return status < BUSY ? status : pushAgain(channel, resources, status);
}

function pushAgain(channel: number, resources: readonly Resource[], firstStatus: number): number {
  let status = firstStatus;
  try {
    for (let collisions = 0; status >= BUSY; status = kernel.send(channel)) collisions = recover(status, collisions);
  } catch (error) {
    restore(outbox, resources);
    throw error;
  }
  return status;
}

/** True if the value is a number, and the kernel's fast path has sent it. */
function sendNumber(sender: Handle, value: unknown): boolean {
  const applies = typeof value === 'number' && sender.descriptor !== 0 && sender.codec === valueCodec;
  return applies && sender.capacity > 0 && kernel.sendNumber(sender.channel, value) !== 0;
}

function sendAsync(sender: Handle, value: unknown, wait: Wait | undefined): Promise<Sent> {
  try {
    const limits = resolveWait(wait, false, WAIT_OPTIONS);
    const begun = begin(sender, stage(sender, value), limits, false);
    if (begun === SENT || !(begun instanceof Sending)) return resolveOrYield(begun);
    return runAsync(new Selection([tracked(begun)], limits), outcomeOf<Sent>);
  } catch (error) {
    return Promise.reject(error);
  }
}

function sendBlocking(sender: Handle, value: unknown, wait: SyncWait | undefined): Sent {
  const limits = resolveWait(wait, true, WAIT_OPTIONS);
  const resources = stage(sender, value);
  const met =
    sender.capacity === 0 && wait === undefined && resources === NO_RESOURCES ? meetReceiver(sender) : undefined;
  if (met !== undefined) return met as Sent;
  const begun = begin(sender, resources, limits, true);
  if (begun === SENT || !(begun instanceof Sending)) return begun;
  return outcomeOf(runSync(new Selection([begun], limits)));
}

/** Sends the outbox unless the signal has fired: OK, BLOCKED, CLOSED, or else undefined. */
function attempt(sender: Handle, resources: readonly Resource[], { signal }: Limits): number | undefined {
  return signal !== undefined && hasFired(signal) ? undefined : push(sender.channel, resources);
}

/** Tries to send the outbox without joining the queue. Returns the result, or the operation that has to wait. */
function begin(sender: Handle, resources: readonly Resource[], limits: Limits, blocks: boolean): Sent | Sending {
  const status = attempt(sender, resources, limits);
  return status === OK ? SENT : beginAgain(sender, resources, limits, blocks, status);
}

function beginAgain(
  sender: Handle,
  resources: readonly Resource[],
  limits: Limits,
  blocks: boolean,
  firstStatus: number | undefined,
): Sent | Sending {
  let status = firstStatus;
  if (blocks && sender.capacity > 0) {
    for (let round = 0; status === BLOCKED && sender.backoff().shouldRetry(round, limits.deadline); round++) {
      status = attempt(sender, resources, limits);
    }
  }
  if (status === OK) return SENT;
  try {
    if (status === BLOCKED) return new Sending(sender).adopt(outbox, resources).failed();
  } catch (error) {
    restore(outbox, resources);
    throw error;
  }
  restore(outbox, resources);
  return (status === undefined && abortedOutcome(limits.signal)) || closedOutcome(sender.channel, sender.serial);
}

/** The end of a channel that messages go into. Each call copies its value at once. */
export class Sender<in T> extends Handle {
  private constructor(traits: Traits) {
    super(traits);
  }

  /** @internal */
  static of<T>(descriptor: number, traits: Traits = traitsOf(descriptor)): Sender<T> {
    return new Sender<T>(traits).own(descriptor);
  }

  /** Waits for room, without blocking the thread. On a closed channel the result is `closed`, whatever else holds. */
  send(value: T, wait?: Wait): Promise<Result<void, WaitError>> {
    return mayAttempt(wait, false) && sendNumber(this, value) ? resolveOrYield(SENT) : sendAsync(this, value, wait);
  }

  /** Blocks the thread until there is room. */
  sendSync(value: T, wait?: SyncWait): Result<void, WaitError> {
    return canBlock && mayAttempt(wait, true) && sendNumber(this, value) ? SENT : sendBlocking(this, value, wait);
  }

  /** Sends only if there is room now, or at capacity 0 a receiver that waits. */
  trySend(value: T): Result<void, ChannelError<'closed' | 'full'>> {
    if (sendNumber(this, value)) return SENT;
    const resources = stage(this, value);
    let status = push(this.channel, resources);
    if (status === BLOCKED && this.capacity > 0) {
      // It may have missed a receive that had only just returned.
      seeReceives(this.channel);
      status = push(this.channel, resources);
    }
    if (status === OK) return SENT;
    restore(outbox, resources);
    return status === BLOCKED ? FULL : closedOutcome(this.channel, this.serial);
  }

  /**
   * For feeds where the latest counts. It never waits: if the channel is full, it discards the oldest message, in one
   * step, and gives true. Sends of this thread that still wait are forced in first, so that they keep their order. It goes
   * ahead of other threads' sends that wait. With capacity 0 it is a mistake.
   */
  forceSend(value: T): Result<boolean, ChannelError<'closed'>> {
    if (this.capacity === 0) {
      throw new SluiceError(
        'ERR_SLUICE_ARGUMENT',
        `forceSend needs a message to discard, but this ${label('channel', this.name)} has capacity 0. Use bounded(1), or trySend.`,
      );
    }
    return forceOutbox(this, stage(this, value));
  }

  /**
   * Sends each value as one message. If any cannot be sent, this throws before the first is. An `Err` tells in `sent`
   * how many went through, and the handles in the others come back.
   */
  async sendMany(values: ArrayLike<T>, wait?: Wait): Promise<Result<void, WaitError & { sent: number }>> {
    const limits = resolveWait(wait, false, WAIT_OPTIONS);
    const sending = tracked(new SendingMany(this, values));
    try {
      return sending.conclude(await runAsync(new Selection([sending], limits), outcomeOf<Sent>)) as SentMany;
    } catch (error) {
      throw sending.withCount(error);
    }
  }

  /** {@link sendMany}, blocking the thread. */
  sendManySync(values: ArrayLike<T>, wait?: SyncWait): Result<void, WaitError & { sent: number }> {
    const limits = resolveWait(wait, true, WAIT_OPTIONS);
    const sending = new SendingMany(this, values);
    try {
      return sending.conclude(runSync(new Selection([sending], limits)).outcome) as SentMany;
    } catch (error) {
      throw sending.withCount(error);
    }
  }

  /** @internal */
  override kind(): 'Sender' {
    return 'Sender';
  }
}

resourceFactories[SENDER_KIND] = Sender.of;
