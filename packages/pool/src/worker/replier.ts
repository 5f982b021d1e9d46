import { type Sender, SluiceError } from '@sluice/channel';
import { dropResources, type Resource } from '@sluice/channel/internal';
import type { Bell } from '../pool/bell.js';
import { NEEDS_PORT, type Reply, STOPPED, STOWED, THREW, type ToPool, type ToThread } from '../pool/protocol.js';
import { encode } from '../tasks/parcel.js';
import { explainThrow } from '../tasks/thrown.js';
import { transfersOf } from '../tasks/transfer.js';
import type { Mailbox } from '../threads/mailbox.js';

/** Sends replies on the channel, and by port those that it cannot take. */
export class Replier {
  readonly #replies: Sender<Reply>;
  readonly #bell: Bell;
  readonly #mailbox: Mailbox<ToThread, ToPool>;

  constructor(replies: Sender<Reply>, bell: Bell, mailbox: Mailbox<ToThread, ToPool>) {
    this.#replies = replies;
    this.#bell = bell;
    this.#mailbox = mailbox;
  }

  /**
   * Sends the reply that ends a job. If its value cannot travel, the job fails with the reason. Those of the `given`
   * handles that are not in the value are dropped first, so that a caller who has the result finds them gone.
   */
  finish(reply: Reply, stamp: number, given: readonly Resource[]): void {
    try {
      if (given.length > 0 && typeof reply.value === 'object') {
        this.#post(reply, stamp, given);
      } else {
        if (given.length > 0) dropResources(given);
        this.send(reply, stamp);
      }
    } catch (thrown) {
      if (thrown instanceof SluiceError) thrown.message = `Its result cannot be sent back. ${thrown.message}`;
      dropResources(given);
      this.send({ ...reply, kind: reply.kind === STOPPED ? STOPPED : THREW, value: explainThrow(thrown) }, stamp);
    }
  }

  send(reply: Reply, stamp: number): void {
    try {
      if (typeof reply.value === 'object' && transfersOf(reply.value) !== undefined) throw NEEDS_PORT;
      this.#replies.trySend(reply);
      this.#bell.ring();
    } catch (thrown) {
      // A full heap must not fail a job that has done its work: finished jobs are what drains it.
      // A value that is refused is refused again, in words that do not name the pool's own channel.
      if (thrown !== NEEDS_PORT && !(thrown instanceof SluiceError)) throw thrown;
      this.#post(reply, stamp, []);
    }
  }

  #post(reply: Reply, stamp: number, given: readonly Resource[]): void {
    const { content, foreign, transfers } = encode(reply.value);
    dropResources(given);
    const bytes = content instanceof Uint8Array ? content : undefined;
    if (!(content instanceof Uint8Array)) {
      try {
        this.#replies.trySend({ ...reply, kind: STOWED, value: content });
      } finally {
        content.drop();
      }
    }
    const { slot, kind, beganAt, runTime } = reply;
    const bare = { slot, kind, beganAt, runTime, value: undefined };
    this.#mailbox.post({ type: 'reply', stamp, reply: bare, bytes, foreign }, transfers);
  }
}
