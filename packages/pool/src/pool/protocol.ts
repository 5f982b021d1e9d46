// What passes between a pool and its workers on its channels: offers one way, and replies the other.
import type { Receiver, Sender } from '@sluice/channel';
import { type Codec, type Decoder, type Encoder, sendWords, valueCodec } from '@sluice/channel/internal';
import { appendBytes, type Envelope } from '../task/envelope.js';
import type { TaskSpec } from '../task/task.js';
import type { Due } from '../task/time-limit.js';
import { ITEM, RETURNED, type Reply } from '../thread/protocol.js';
import type { Settings } from './options.js';
import type { SharedName } from './shared-memory.js';

/** What a thread is started with. */
export interface WorkerSetup {
  role: 'pool';
  control: SharedArrayBuffer;
  /** How many workers the pool can have, and the index of this one. */
  workers: number;
  worker: number;
  concurrency: number;
  /** `Infinity` for a thread that stays. */
  idleTimeout: number;
  spins: boolean;
  /** The tasks that have numbers so far. */
  tasks: TaskSpec[];
  preload: Settings['preload'];
  recycle: Settings['recycle'];
  /** What leases know the thread by, if it replaces one that was recycled. */
  formerId: number | undefined;
  state: Envelope;
  /** Holds the {@link WorkerChannels}. */
  channels: Envelope;
}

export interface WorkerChannels {
  offers: Receiver<Offer>;
  ownOffers: Receiver<Offer>;
  replies: Sender<Reply>;
}

export const MAX_SLOTS = 1 << 17;
/** The number of every task past the first 1,023. Its text travels with each of its jobs. */
export const UNNUMBERED = 1023;

export interface Timing extends Due {
  runTimeout: number;
}

/** A job, as a thread sees it. */
export interface Offer {
  slot: number;
  /** Tells this offer from earlier ones in the same slot. */
  stamp: number;
  taskId: number;
  /** Whether many jobs were under way when this one was offered. */
  underLoad: boolean;
  /** Whether it is a lease, which has its thread to itself, and whose input is a `LeaseInput`. */
  leased: boolean;
  /** Above 0 for a stream: the thread emits what the task yields, at most so many items ahead of the reader. */
  capacity: number;
  /** Needed only for an unnumbered task. */
  spec: TaskSpec | undefined;
  timing: Timing | undefined;
  /** The input, unless there is an envelope. When written, a Uint8Array stands for the value that it encodes. */
  input: unknown;
  /** The worker that claims the job asks the pool for the attachments, since only then is it known where they should go. */
  envelope: { content: Envelope['content']; hasAttachments: boolean; names: SharedName[] | undefined } | undefined;
}

const TIMED = 1 << 27;
const IN_ENVELOPE = 1 << 28;
const UNDER_LOAD = 1 << 29;
/** All that follows the stamp is the input, a number. */
const BARE = 1 << 30;
const LEASED = 1 << 31;
/** In the stamp's word: the capacity follows. */
const STREAM = 1 << 30;
/** In the stamp's word: the input is a closure's array of primitives, which is quicker to write one by one. */
const LISTED = 1 << 31;

function headOf({ slot, taskId, underLoad, timing, envelope }: Offer): number {
  return slot | (taskId << 17) | (timing ? TIMED : 0) | (envelope ? IN_ENVELOPE : 0) | (underLoad ? UNDER_LOAD : 0);
}

/** Throws if the heap is full. */
export function sendOffer(sender: Sender<Offer>, offer: Offer): void {
  const { stamp, taskId, timing, input } = offer;
  const isBare = typeof input === 'number' && timing === undefined && taskId !== UNNUMBERED && offer.capacity === 0;
  if (isBare) sendWords(sender, headOf(offer) | BARE, stamp, input);
  else sender.trySend(offer);
}

/** The same number, but one that V8 knows to be whole if it is: a task's arithmetic on it is then faster. */
function asInteger(value: number): number {
  return Object.is(value | 0, value) ? value | 0 : value;
}

function writeList(encoder: Encoder, items: unknown[]): void {
  encoder.writeU8(items.length);
  for (const item of items) valueCodec.write(encoder, item);
}

function readList(decoder: Decoder): unknown[] {
  const items = new Array<unknown>(decoder.readU8());
  for (let k = 0; k < items.length; k++) items[k] = valueCodec.read(decoder);
  return items;
}

function readBareOffer(data: DataView, at: number): Offer | undefined {
  const head = data.getInt32(at, true);
  if ((head & BARE) === 0) return undefined;
  return {
    slot: head & (MAX_SLOTS - 1),
    stamp: data.getInt32(at + 4, true),
    taskId: (head >> 17) & UNNUMBERED,
    underLoad: (head & UNDER_LOAD) !== 0,
    leased: false,
    capacity: 0,
    spec: undefined,
    timing: undefined,
    input: asInteger(data.getFloat64(at + 8, true)),
    envelope: undefined,
  };
}

export const offerCodec: Codec = {
  readWords: readBareOffer,
  write(encoder, value) {
    const { stamp, taskId, spec, timing, input, envelope, leased, capacity } = value as Offer;
    encoder.writeU32((headOf(value as Offer) | (leased ? LEASED : 0)) >>> 0);
    const isListed = !envelope && Array.isArray(input);
    encoder.writeU32((stamp | (capacity > 0 ? STREAM : 0) | (isListed ? LISTED : 0)) >>> 0);
    if (capacity > 0) encoder.writeU32(capacity);
    if (timing) {
      encoder.writeF64(timing.limit);
      encoder.writeF64(timing.deadline);
      encoder.writeF64(timing.earliest);
      encoder.writeF64(timing.runTimeout);
    }
    if (taskId === UNNUMBERED) valueCodec.write(encoder, spec);
    if (envelope) valueCodec.write(encoder, envelope);
    else if (isListed) writeList(encoder, input);
    else if (typeof input === 'object' && input !== null) appendBytes(encoder, input as Uint8Array);
    else valueCodec.write(encoder, input);
  },
  read(decoder): Offer {
    const bare = readBareOffer(decoder.data, decoder.at);
    if (bare !== undefined) return bare;
    const head = decoder.readU32();
    const second = decoder.readU32() | 0;
    const stamp = second & ~(STREAM | LISTED);
    const capacity = second & STREAM ? decoder.readU32() : 0;
    const taskId = (head >> 17) & UNNUMBERED;
    const timing =
      head & TIMED
        ? {
            limit: decoder.readF64(),
            deadline: decoder.readF64(),
            earliest: decoder.readF64(),
            runTimeout: decoder.readF64(),
          }
        : undefined;
    const spec = taskId === UNNUMBERED ? (valueCodec.read(decoder) as TaskSpec) : undefined;
    const value = second & LISTED ? readList(decoder) : valueCodec.read(decoder);
    const envelope = head & IN_ENVELOPE ? (value as Offer['envelope']) : undefined;
    const underLoad = (head & UNDER_LOAD) !== 0;
    const leased = (head & LEASED) !== 0;
    return {
      slot: head & (MAX_SLOTS - 1),
      stamp,
      taskId,
      underLoad,
      leased,
      capacity,
      spec,
      timing,
      input: value,
      envelope,
    };
  },
};

/** Thrown by a send whose value has attachments, which no channel can carry. */
export const NEEDS_PORT = Symbol('needs port');
/** The list of a reply that had no attachments, for the next one. */
let emptyList: unknown[] | undefined;

// A reply begins with a word that holds its kind, these flags and its slot.
const KIND_MASK = 15;
/** The next word is the sequence number, which is otherwise 0. */
const SEQUENCED = 16;
/** The value is a number, and has no tag. Before it comes an item's sequence number, or a result's times. */
const BARE_VALUE = 32;
const SLOT_SHIFT = 6;

const float = new Float32Array(1);
const floatBits = new Int32Array(float.buffer);
let lastReplyBytes = 0;

/** Returns the size of the encoding. Throws if the heap is full. */
export function sendReply(sender: Sender<Reply>, reply: Reply): number {
  const { slot, kind, sequence, value } = reply;
  const head = (slot << SLOT_SHIFT) | BARE_VALUE | kind;
  if (typeof value === 'number' && kind === ITEM) {
    sendWords(sender, head | SEQUENCED, sequence, value);
  } else if (typeof value === 'number' && kind === RETURNED && sequence === 0) {
    float[0] = reply.runTime;
    sendWords(sender, head, floatBits[0], reply.beganAt, value);
  } else {
    sender.trySend(reply);
    return lastReplyBytes;
  }
  return 24;
}

/**
 * A class, whose fields begin as `undefined` and so can hold anything. In a literal, V8 takes an item's times of 0 for
 * integers, and from the first fraction on it may have to rebuild every reply.
 */
class ReceivedReply implements Reply {
  constructor(
    readonly slot: number,
    readonly kind: number,
    readonly sequence: number,
    readonly beganAt: number,
    readonly runTime: number,
    readonly value: unknown,
    readonly resources: Reply['resources'],
  ) {}
}

/** Used again for each bare result, since the pool is done with a job's only reply before it reads the next. */
const bareResult: Reply = {
  slot: 0,
  kind: RETURNED,
  sequence: 0,
  beganAt: Number.NaN,
  runTime: Number.NaN,
  value: undefined,
  resources: undefined,
};

function readBareReply(data: DataView, at: number): Reply | undefined {
  const head = data.getInt32(at, true);
  if ((head & BARE_VALUE) === 0) return undefined;
  const slot = head >> SLOT_SHIFT;
  if ((head & KIND_MASK) === ITEM) {
    const sequence = data.getInt32(at + 4, true);
    const value = asInteger(data.getFloat64(at + 8, true));
    return new ReceivedReply(slot, ITEM, sequence, 0, 0, value, undefined);
  }
  bareResult.slot = slot;
  bareResult.runTime = data.getFloat32(at + 4, true);
  bareResult.beganAt = data.getFloat64(at + 8, true);
  bareResult.value = asInteger(data.getFloat64(at + 16, true));
  return bareResult;
}

export const replyCodec: Codec = {
  readWords: readBareReply,
  write(encoder, reply) {
    const { slot, kind, sequence, beganAt, runTime, value, encoded } = reply as Reply;
    encoder.writeU32((slot << SLOT_SHIFT) | (sequence === 0 ? 0 : SEQUENCED) | kind);
    if (sequence !== 0) encoder.writeU32(sequence >>> 0);
    if (kind !== ITEM) {
      const at = encoder.claim(12);
      encoder.data.setFloat32(at, runTime, true);
      encoder.data.setFloat64(at + 4, beganAt, true);
    }
    const attachments = emptyList ?? [];
    emptyList = undefined;
    encoder.attachments = attachments;
    encoder.begin(value);
    if (encoded?.bytes === undefined) valueCodec.write(encoder, value);
    else appendBytes(encoder, encoded.bytes);
    if (attachments.length > 0) throw NEEDS_PORT;
    emptyList = attachments;
    lastReplyBytes = encoder.length;
  },
  read(decoder): Reply {
    const bare = readBareReply(decoder.data, decoder.at);
    if (bare !== undefined) return bare;
    const head = decoder.readU32();
    const kind = head & KIND_MASK;
    const sequence = head & SEQUENCED ? decoder.readU32() | 0 : 0;
    const at = kind === ITEM ? -1 : decoder.skip(12);
    const runTime = at < 0 ? 0 : decoder.data.getFloat32(at, true);
    const beganAt = at < 0 ? 0 : decoder.data.getFloat64(at + 4, true);
    const value = valueCodec.read(decoder);
    return new ReceivedReply(head >> SLOT_SHIFT, kind, sequence, beganAt, runTime, value, decoder.resources);
  },
};
