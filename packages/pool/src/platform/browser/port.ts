import { type Receiver, type Sender, SluiceError, unbounded } from '@sluice/channel';
import { claimPacked, type Packed, pack, takeReady } from '@sluice/channel/internal';
import type * as node from '../node.js';
import { host, type RawPort } from './host.js';

/** One end of a connection, in a form that `postMessage` can carry with `raw` transferred. */
export interface PortEnd {
  raw: RawPort;
  /** A claim on its Sender and its Receiver. */
  channels: number;
  /** Its one cell counts the messages that the other end has posted on `raw`. */
  posted: Int32Array;
  postedByMe: Int32Array;
}

export function openPorts(): [PortEnd, PortEnd] {
  const [down, up] = [0, 1].map(() => unbounded({ name: 'thread.port' }));
  const counts = new Int32Array(new SharedArrayBuffer(8));
  const [near, far] = [counts.subarray(0, 1), counts.subarray(1)];
  const { port1, port2 } = new host.MessageChannel();
  return [
    { raw: port1, channels: pack([down[0], up[1]]).lend(), posted: near, postedByMe: far },
    { raw: port2, channels: pack([up[0], down[1]]).lend(), posted: far, postedByMe: near },
  ];
}

/** Drops the channels of an end that no thread has opened. */
export function discardEnd({ channels }: PortEnd): void {
  claimPacked(channels)?.drop();
}

/**
 * One end of the private connection between a thread and its parent. A MessagePort can be read only by the event loop.
 * So a message goes by channel, where `drain` finds it, and the MessagePort says that it is there. Only one that no
 * channel can carry goes on the MessagePort itself, and later ones may overtake it.
 */
export class Port<In, Out> implements Pick<node.Port<In, Out>, 'onMessage' | 'post' | 'drain'> {
  onMessage: (message: In) => void = () => {};
  readonly #end: PortEnd;
  readonly #outbox: Sender<Out>;
  readonly #inbox: Receiver<In>;
  #received = 0;
  #isClosed = false;

  constructor(end: PortEnd) {
    this.#end = end;
    [this.#outbox, this.#inbox] = (claimPacked(end.channels) as Packed).open().value as [Sender<Out>, Receiver<In>];
    end.raw.onmessage = ({ data }) => {
      this.drain();
      if (data === null || this.#isClosed) return;
      this.#received++;
      this.onMessage(data as In);
    };
  }

  /** Whether the event loop has yet to deliver a message that `drain` cannot. */
  get isBehind(): boolean {
    return this.#received < Atomics.load(this.#end.posted, 0);
  }

  post(message: Out, transfers: readonly object[] = []): void {
    if (this.#isClosed) return;
    const isSent = transfers.length === 0 && this.#trySend(message);
    this.#end.raw.postMessage(isSent ? null : message, transfers);
    if (!isSent) Atomics.add(this.#end.postedByMe, 0, 1);
  }

  drain(): boolean {
    let found = false;
    for (let message = takeReady(this.#inbox); message !== undefined; message = takeReady(this.#inbox)) {
      found = true;
      this.onMessage(message);
    }
    return found;
  }

  close(): void {
    this.#isClosed = true;
    this.#end.raw.close();
    this.#outbox.drop();
    this.#inbox.drop();
  }

  /** False if the message holds shared memory or a host object, or the heap is full. */
  #trySend(message: Out): boolean {
    try {
      this.#outbox.trySend(message);
      return true;
    } catch (error) {
      if (error instanceof SluiceError) return false;
      throw error;
    }
  }
}
