import { type Sender, SluiceError } from '@sluice/channel';
import { dropResources, failResources, type Resource, Spinner } from '@sluice/channel/internal';
import type { Port } from '#platform';
import type { Parker } from '../pool/parker.js';
import { NEEDS_PORT, sendReply } from '../pool/protocol.js';
import { SPIN_MS } from '../pool/spinning.js';
import { explainThrow } from '../task/thrown.js';
import { transfersOf } from '../task/transfer.js';
import { type Abort, threw } from '../task-error.js';
import { abortOf } from '../thread/cancellation.js';
import { encodeForPort } from '../thread/port-reply.js';
import { type Ask, PACKED, type Reply, STOPPED, THREW, type ToParent, type ToThread } from '../thread/protocol.js';

const hasDrained = (port: Port<ToThread, ToParent>): boolean => port.drain();

/** All that a worker says to its pool about jobs. Replies go by channel, and by port if the channel cannot take them. */
export class Replier {
  readonly #replies: Sender<Reply>;
  readonly #parker: Parker;
  readonly #port: Port<ToThread, ToParent>;
  readonly #asked = new Map<number, { resolve(value: unknown): void; reject(reason: unknown): void }>();
  #lastId = 0;
  readonly #spinner: Spinner | undefined;

  constructor(replies: Sender<Reply>, parker: Parker, port: Port<ToThread, ToParent>, spins: boolean) {
    this.#spinner = spins ? new Spinner(SPIN_MS) : undefined;
    this.#replies = replies;
    this.#parker = parker;
    this.#port = port;
  }

  /**
   * Sends the reply that ends a job. If its value cannot travel, the job fails with the reason. Those of the `given`
   * handles that are not in the value are dropped first, so that a caller who has the result finds them gone.
   */
  finish(job: Reply, kind: number, value: unknown, given: readonly Resource[]): void {
    try {
      if (given.length > 0 && (typeof value === 'object' || typeof value === 'function' || typeof value === 'symbol')) {
        this.#sendEncoded(job, kind, value, given);
      } else {
        if (given.length > 0) dropResources(given);
        this.send(job, kind, value);
      }
    } catch (thrown) {
      if (thrown instanceof SluiceError) thrown.message = `Its result cannot be sent back. ${thrown.message}`;
      const cause = explainThrow(thrown);
      if (given.length > 0) failResources(given, threw('The task that held the Sender', true, cause).val);
      this.send(job, kind === STOPPED ? STOPPED : THREW, cause);
    }
  }

  /** Sends the job's next reply, and returns about how many bytes it holds. */
  send(job: Reply, kind: number, value: unknown): number {
    if (typeof value === 'object' && transfersOf(value) !== undefined) return this.#sendEncoded(job, kind, value, []);
    try {
      return this.#sendByChannel(job, kind, value);
    } catch (thrown) {
      // A full heap must not fail a job that has done its work: finished jobs are what drains it.
      // A value that is refused is refused again, in words that do not name the pool's own channel.
      if (thrown !== NEEDS_PORT && !(thrown instanceof SluiceError)) throw thrown;
      return this.#sendEncoded(job, kind, value, []);
    }
  }

  ask(request: Omit<Ask, 'type' | 'id'>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#post({ type: 'ask', id: ++this.#lastId, ...request });
      this.#asked.set(this.#lastId, { resolve, reject });
      this.#spinner?.spin(hasDrained, this.#port, Infinity);
    });
  }

  abortOf(slot: number, stamp: number): Abort | undefined {
    return abortOf(this.#port, slot, stamp);
  }

  onAnswer({ id, value, failed }: Extract<ToThread, { type: 'answer' }>): void {
    this.#asked.get(id)?.[failed ? 'reject' : 'resolve'](value);
    this.#asked.delete(id);
  }

  /** The job itself serves as the message, which spares an allocation. */
  #sendByChannel(job: Reply, kind: number, value: unknown): number {
    job.kind = kind;
    job.value = value;
    const size = sendReply(this.#replies, job);
    job.value = undefined;
    job.sequence = (job.sequence + 1) | 0;
    this.#parker.unparkAfterSend();
    return size;
  }

  #sendEncoded(job: Reply, kind: number, value: unknown, given: readonly Resource[]): number {
    const { encoded, transfers, size } = encodeForPort(value, (packed) => this.#sendByChannel(job, PACKED, packed));
    dropResources(given);
    const { slot, sequence, beganAt, runTime } = job;
    const reply = { slot, kind, sequence, beganAt, runTime, value: undefined, encoded };
    const fitsChannel = encoded.bytes !== undefined && encoded.attachments.length + transfers.length === 0;
    if (!(fitsChannel && this.#trySend(reply))) this.#post({ type: 'reply', reply }, transfers);
    job.sequence = (sequence + 1) | 0;
    return size;
  }

  #post(message: ToParent, transfers?: readonly object[]): void {
    this.#port.post(message, transfers);
    this.#parker.notePost();
  }

  /** False if the heap is full. */
  #trySend(reply: Reply): boolean {
    try {
      sendReply(this.#replies, reply);
    } catch {
      return false;
    }
    this.#parker.unpark();
    return true;
  }
}
