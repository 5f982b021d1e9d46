import type { Codec } from '../codec/codec.js';
import { valueCodec } from '../codec/value-codec.js';
import { callSite, recordSite } from '../diagnostics/stall.js';
import { badArgument, causeOf, SluiceError } from '../errors.js';
import { CHANNEL_SERIAL, DESCRIPTOR_CHANNEL } from '../generated/layout.js';
import { ChannelEnd } from '../heap/channel-end.js';
import { failWithLoaded, loadReason } from '../heap/failure.js';
import { read } from '../heap/memory.js';
import { capacityOf, close, duplicate, hasClosed, infoOf, lengthOf } from '../heap/opening.js';
import { seeReceives, seeSends } from '../heap/visibility.js';
import { assertOwned } from '../resource.js';
import { compileSchema } from '../schema/compile.js';
import { Backoff } from '../waiting/backoff.js';
import type { Operation } from '../waiting/operation.js';
import { pollSoon } from '../waiting/reactor.js';
import { warnOnce } from '../warnings.js';
import { abortSignalFor, Closing } from './closing.js';
import { label } from './finalization.js';
import { OwnedResource } from './owned-resource.js';
import { detach, type Ticket } from './tickets.js';

/** What the handles of one channel have in common. */
export interface Traits {
  /** @internal */
  readonly channel: number;
  /** @internal */
  readonly serial: number;
  /** @internal */
  readonly codec: Codec;
  readonly name: string | undefined;
  readonly capacity: number;
}

export function traitsOf(descriptor: number): Traits {
  const channel = read(descriptor + DESCRIPTOR_CHANNEL);
  const info = infoOf(channel);
  const codec = info?.schema === undefined ? valueCodec : compileSchema(info.schema);
  return { channel, serial: read(channel + CHANNEL_SERIAL), codec, name: info?.name, capacity: capacityOf(channel) };
}

/**
 * One end of a channel, with one owner. In a message, a task's input or its result it moves, and the old object
 * throws from then on: pass `clone()` to keep one. If a send fails, the handles in its value come back.
 *
 * A thread's handles are dropped when it ends, however it ends, unless it is a Web Worker that you have started yourself.
 * The garbage collector drops lost ones, and warns if anyone was waiting, but never runs in a thread that only blocks.
 */
export abstract class Handle extends OwnedResource implements Disposable {
  /** The name given to the channel. */
  readonly name: string | undefined;
  /** How many messages the channel holds: `Infinity` if it is unbounded. */
  readonly capacity: number;
  /** @internal The address of the channel's record. */
  readonly channel: number;
  /** @internal */
  readonly serial: number;
  /** @internal */
  codec: Codec;
  /** @internal */
  private knownBackoff: Backoff | undefined = undefined;

  /** @hidden */
  protected constructor(traits: Traits) {
    super();
    this.name = traits.name;
    this.capacity = traits.capacity;
    this.channel = traits.channel;
    this.serial = traits.serial;
    this.codec = traits.codec;
  }

  /** How many messages wait in the channel. */
  get length(): number {
    this[assertOwned]();
    seeSends(this.channel);
    seeReceives(this.channel);
    return lengthOf(this.channel);
  }

  /** Always true at capacity 0. */
  get isEmpty(): boolean {
    return this.length === 0;
  }

  /** Always true at capacity 0. */
  get isFull(): boolean {
    return this.length === this.capacity;
  }

  /** True once no send can succeed. There may still be messages to receive. */
  get isClosed(): boolean {
    this[assertOwned]();
    return hasClosed(this.channel, this.serial);
  }

  /** Is aborted when the channel closes, with the reason of `fail` if there is one. It does not keep the process alive. */
  get signal(): AbortSignal {
    this[assertOwned]();
    return abortSignalFor(this.channel, this.closing());
  }

  /** Another handle on the same end of the channel, to be dropped on its own. */
  clone(): this {
    this[assertOwned]();
    const descriptor = duplicate(this.descriptor);
    recordSite(descriptor, callSite(Handle.prototype.clone));
    return (Reflect.construct(this.constructor, [this]) as this).own(descriptor);
  }

  /**
   * Gives this handle up, unless it is gone already. Without senders the channel closes, and receivers drain it;
   * a send that still waits counts as a sender. Without receivers it closes and its messages are discarded.
   * Receives that wait on this handle end in `closed`; if it moves instead, they reject with `ERR_SLUICE_MOVED`.
   */
  drop(): void {
    this.giveUp();
  }

  /** Closes the channel for all its handles. Waiting sends fail, and receivers get the messages that are left. */
  close(): void;
  close(mistake?: unknown): void {
    this[assertOwned]();
    if (mistake instanceof Error)
      warnOnce('close() takes no reason, so receivers will not see this error. Use fail(reason).');
    close(this.channel);
    pollSoon();
  }

  /**
   * `close()` with a reason, which is copied as a message is, but can hold no handle. Receivers get the messages that
   * are left. After that each `closed`, for senders too, has the reason as its `cause`, and loops throw it. It is also
   * `signal.reason`. On a closed channel this does nothing.
   */
  fail(reason: unknown): void {
    if (this.isClosed) return;
    const { channel, serial } = this.record();
    loadReason(reason);
    failWithLoaded(channel, serial);
    pollSoon();
  }

  /** Whether the other handle is either end of this channel. */
  sameChannel(other: Handle): boolean {
    if (!(other instanceof Handle)) throw badArgument('The argument of sameChannel', 'a Sender or a Receiver', other);
    this[assertOwned]();
    other[assertOwned]();
    return this.identity() === other.identity();
  }

  /** Moves this handle into a ticket, which a plain `Worker` redeems with {@link attach}. */
  detach(): Ticket<this> {
    return detach(this);
  }

  /** `drop()`, for `using`. */
  [Symbol.dispose](): void {
    this.drop();
  }

  /** @internal The channel's record in the heap. */
  record(): { channel: number; serial: number } {
    return this;
  }

  /** @internal */
  identity(): unknown {
    return this.channel;
  }

  /** @internal */
  closing(): Operation {
    return new Closing(this.channel, this.serial);
  }

  /** @internal It is made at the first wait. */
  backoff(): Backoff {
    this.knownBackoff ??= new Backoff(new ChannelEnd(this.channel, this.capacity, this.kind() === 'Sender'));
    return this.knownBackoff;
  }

  /** @internal */
  noteBatch(count: number): void {
    this.knownBackoff?.noteBatch(count);
  }

  /** @internal */
  hasWaited(): boolean {
    return this.knownBackoff !== undefined;
  }

  /** @internal Adds to an error about a value which channel it was meant for, and its place in a `sendMany`. */
  withContext(error: unknown, place?: string): unknown {
    if (!(error instanceof SluiceError) || (this.name ?? place) === undefined) return error;
    const context = `Cannot send ${place ?? 'this'} to the ${label('channel', this.name)}`;
    return new SluiceError(error.code, `${context}. ${error.message}`, causeOf(error));
  }

  /** @internal */
  abstract kind(): 'Sender' | 'Receiver';

  /** @internal */
  override explainLoss(): string {
    const clone = `${this.kind() === 'Sender' ? 'tx' : 'rx'}.clone()`;
    return this.hasMoved
      ? `${label(this.kind(), this.name)} was moved into a message, a job or a ticket. Pass ${clone} to keep one.`
      : `${label(this.kind(), this.name)} was dropped. Drop it only after its last use, or keep ${clone}.`;
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const gone = this.hasMoved ? 'moved' : 'dropped';
    const state = this.descriptor === 0 ? gone : `${this.length} of ${this.capacity}${this.isClosed ? ', closed' : ''}`;
    return `${label(this.kind(), this.name)} <${state}>`;
  }
}

/** The reason for which a handle's channel has failed, if it has. */
export function failureOf(handle: Handle): { cause: unknown } | undefined {
  const closed = handle.closing().attempt();
  return closed?.err ? causeOf(closed.val) : undefined;
}

/** Makes a handle, and its clones in this thread, use a codec of the caller's own. */
export function useCodec(handle: Handle, codec: Codec): void {
  handle.codec = codec;
}
