// What passes between a pool and its threads: offers and replies on two channels, and the rest by port.
import type { Receiver, Sender } from '@sluice/channel';
import { type Codec, type Resource, sendWords, valueCodec } from '@sluice/channel/internal';
import { appendBytes, type Parcel } from '../tasks/parcel.js';
import type { TaskSpec } from '../tasks/task.js';
import type { Due } from '../tasks/time-limit.js';
import type { SharedName } from './shared-memory.js';

/** What a thread is started with. */
export interface Assignment {
  role: 'pool';
  board: SharedArrayBuffer;
  seats: number;
  seat: number;
  concurrency: number;
  /** `Infinity` for a thread that stays. */
  idleTimeout: number;
  spins: boolean;
  /** The tasks that have numbers so far. */
  tasks: TaskSpec[];
  state: Parcel;
  /** Holds the {@link Links}. */
  links: Parcel;
}

export interface Links {
  offers: Receiver<Offer>;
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
  stamp: number;
  taskId: number;
  /** Whether a crowd of jobs was under way when this one was offered. */
  crowded: boolean;
  /** Needed only for an unnumbered task. */
  spec: TaskSpec | undefined;
  timing: Timing | undefined;
  /** The input, unless there is a parcel. When written, a Uint8Array stands for the value that it encodes. */
  input: unknown;
  /** A claimant fetches the foreign parts from the pool, since only then is it known where they should go. */
  parcel: { content: Parcel['content']; hasForeign: boolean; names: SharedName[] | undefined } | undefined;
}

const TIMED = 1 << 27;
const IN_PARCEL = 1 << 28;
const CROWDED = 1 << 29;
/** All that follows the stamp is the input, a number. */
const BARE = 1 << 30;

function headOf({ slot, taskId, crowded, timing, parcel }: Offer): number {
  return slot | (taskId << 17) | (timing ? TIMED : 0) | (parcel ? IN_PARCEL : 0) | (crowded ? CROWDED : 0);
}

/** Throws if the heap is full. */
export function sendOffer(sender: Sender<Offer>, offer: Offer): void {
  const { stamp, taskId, timing, input } = offer;
  const isBare = typeof input === 'number' && timing === undefined && taskId !== UNNUMBERED;
  if (isBare) sendWords(sender, headOf(offer) | BARE, stamp, input);
  else sender.trySend(offer);
}

/** The same number, but one that V8 knows to be whole if it is: a task's arithmetic on it is then faster. */
function asInteger(value: number): number {
  return Object.is(value | 0, value) ? value | 0 : value;
}

export const offerCodec: Codec = {
  write(encoder, value) {
    const { stamp, taskId, spec, timing, input, parcel } = value as Offer;
    encoder.writeU32(headOf(value as Offer));
    encoder.writeU32(stamp);
    if (timing) {
      encoder.writeF64(timing.limit);
      encoder.writeF64(timing.deadline);
      encoder.writeF64(timing.earliest);
      encoder.writeF64(timing.runTimeout);
    }
    if (taskId === UNNUMBERED) valueCodec.write(encoder, spec);
    if (parcel) valueCodec.write(encoder, parcel);
    else if (typeof input === 'object' && input !== null) appendBytes(encoder, input as Uint8Array);
    else valueCodec.write(encoder, input);
  },
  read(decoder): Offer {
    const head = decoder.readU32();
    const stamp = decoder.readU32();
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
    const value = head & BARE ? asInteger(decoder.readF64()) : valueCodec.read(decoder);
    const parcel = head & IN_PARCEL ? (value as Offer['parcel']) : undefined;
    const crowded = (head & CROWDED) !== 0;
    return { slot: head & (MAX_SLOTS - 1), stamp, taskId, crowded, spec, timing, input: value, parcel };
  },
};

/** The first three end a job. */
export const RETURNED = 0;
export const THREW = 1;
/** The job was cancelled or its time was up, so that it has no value. */
export const STOPPED = 2;
/** A job with a `runTimeout` has begun. */
export const BEGAN = 3;
/** The value is a Sender for the pool to drop when the job is cancelled. */
export const WATCHING = 4;
/** The value is the packed result, whose foreign parts follow by port. */
export const STOWED = 5;

export interface Reply {
  slot: number;
  kind: number;
  /** On the scale of `now()`; NaN if the task never began. */
  beganAt: number;
  runTime: number;
  value: unknown;
  /** The handles in `value`. Only when read. */
  resources?: readonly Resource[];
}

export const replyCodec: Codec = {
  write(encoder, reply) {
    const { slot, kind, beganAt, runTime, value } = reply as Reply;
    const at = encoder.claim(16);
    encoder.data.setUint32(at, (slot << 3) | kind, true);
    encoder.data.setFloat32(at + 4, runTime, true);
    encoder.data.setFloat64(at + 8, beganAt, true);
    if (typeof value === 'object') encoder.attachments = [];
    valueCodec.write(encoder, value);
    if (encoder.attachments?.length) throw NEEDS_PORT;
  },
  read(decoder): Reply {
    const at = decoder.skip(16);
    const head = decoder.data.getUint32(at, true);
    const runTime = decoder.data.getFloat32(at + 4, true);
    const beganAt = decoder.data.getFloat64(at + 8, true);
    return {
      slot: head >> 3,
      kind: head & 7,
      beganAt,
      runTime,
      value: valueCodec.read(decoder),
      resources: decoder.resources,
    };
  },
};

/** Thrown by a send whose value has parts that no channel can carry. */
export const NEEDS_PORT = Symbol('needs port');

export type ToThread =
  | { type: 'task'; id: number; spec: TaskSpec }
  | { type: 'foreign'; slot: number; foreign: unknown[] | undefined }
  | { type: 'stop' };

export type ToPool =
  | { type: 'ready'; at: number }
  | { type: 'stopping' }
  | { type: 'setUpFailed' | 'disposalFailed'; bytes: Uint8Array }
  | { type: 'fetch'; slot: number }
  /** A reply that has foreign parts, or for which the heap had no room. Without `bytes`, its value was stowed. */
  | { type: 'reply'; stamp: number; reply: Reply; bytes: Uint8Array | undefined; foreign: unknown[] };
