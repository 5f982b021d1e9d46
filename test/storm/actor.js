// A loop of random calls, each of which is entered in the journal before it is made and after.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { bounded } from '@sluice/channel';
import { select, selectSync, sendTo, trySelect } from '@sluice/select';
import { PHASES } from './journal.js';
import { compose, consume, dispose, idOf } from './messages.js';
import { Random } from './random.js';

/** An unbounded channel gets no more while it holds this many. */
const BACKLOG = 2000;
const LOOP_VALUES = [1 / 3, -1e300, true, 'in the slot', 'in a block '.repeat(30)];
const SLEEP_WORD = new Int32Array(new SharedArrayBuffer(4));

export class Actor {
  /**
   * The plan: `moves` names the methods to pick from, and `sendsOn` and `receivesOn` the channels. `style` is 'async',
   * 'blocking' or 'mixed'. `patience` is the share of calls that wait, and `rest` of those that a pause follows.
   */
  constructor({ journal, thread, handles }, plan) {
    Object.assign(this, plan, {
      journal,
      thread,
      handles,
      random: new Random(plan.seed),
      row: journal.addActor(thread),
    });
  }

  /** Goes on until its channels have closed, or, if it sends, until the storm ends. */
  async run() {
    const { journal, random, row } = this;
    while (this.sendsOn.length > 0 ? !journal.isEnding : this.receivesOn.length > 0) {
      const move = random.pick(this.moves);
      journal.phase[row] = PHASES.indexOf(move);
      try {
        await this[move]();
      } catch (error) {
        journal.excuse(error);
        journal.mayHold[row] = 0;
        await this.pause(1);
      }
      // A loop of `try` calls would never let the thread's timers run.
      if (++journal.moves[row] % 64 === 0 && this.style !== 'blocking') await nextTurn();
      // Those who rest leave the processor to the threads that start, for as long as no victim works.
      if (this.rest === 0) journal.stir();
      else if (journal.isCalm) await this.pause(random.below(60));
      else if (random.chance(this.rest)) await this.pause(random.below(4));
    }
    journal.moves[row] = -1;
  }

  pause(ms) {
    return this.style === 'blocking' ? Atomics.wait(SLEEP_WORD, 0, 0, ms) : sleep(ms);
  }

  /** How to make the next call: whether it is a `try`, the ending of its name, and its limits. */
  manner() {
    const { random, style } = this;
    const blocks = style === 'blocking' || (style === 'mixed' && random.chance(0.3));
    const sync = blocks ? 'Sync' : '';
    if (!random.chance(this.patience)) return { tries: random.chance(0.7), sync, wait: { timeout: 0 } };
    const roll = random.below(8);
    // What a mixed thread blocks for may have been handed to one of its own async calls.
    if (roll < 2 || (blocks && style === 'mixed')) return { sync, wait: { timeout: random.below(2000) / 1000 } };
    if (roll === 2) return { sync, wait: { signal: this.handles.neverCloses } };
    if (roll === 3 && !blocks) return { sync, wait: { signal: AbortSignal.timeout(random.below(3)) } };
    return { sync, wait: undefined };
  }

  /** Whether a call went through. It may fail only for a reason that its manner allows. */
  went({ ok, val }, { tries, wait }) {
    const limit = wait?.timeout !== undefined ? 'timeout' : wait?.signal?.aborted === true ? 'aborted' : undefined;
    const isAllowed = ok || val.kind === limit || (tries && (val.kind === 'full' || val.kind === 'empty'));
    assert.ok(isAllowed, `A call ended in "${val?.kind}" for no reason.`);
    return ok;
  }

  /** Numbers and composes messages, and passes them to `send`, which returns how many went through. */
  async offer(channel, count, send, areNumbers = false) {
    const first = this.journal.offer(this.thread, channel, count);
    const messages = [];
    let sent = 0;
    try {
      for (let id = first; id < first + count; id++) messages.push(areNumbers ? id : compose(id, this.handles));
      sent = await send(messages);
    } catch (error) {
      sent = error.sent ?? 0;
      throw error;
    } finally {
      this.journal.tell(first, count, sent);
      messages.slice(sent).forEach(dispose);
    }
  }

  /** Enters the result of a receive, whose value is a list if `isList`. */
  accept(channel, result, manner, isList = false) {
    const hasClosed = result.val?.kind === 'closed' && this.journal.isEnding;
    if (hasClosed) this.receivesOn = this.receivesOn.filter((other) => other !== channel);
    const messages = hasClosed || !this.went(result, manner) ? [] : isList ? result.val : [result.val];
    const ids = messages.map(idOf);
    this.journal.answer(this.row, channel, ids);
    this.checkOrder(channel, ids);
    for (const message of messages) consume(message, this.handles);
  }

  /** The audit compares the calls of all threads by the clock, which is too coarse for those of one actor. */
  checkOrder(channel, ids) {
    this.latest ??= new Map();
    for (const id of ids) {
      const stream = this.journal.origin[id] * 256 + channel;
      const latest = this.latest.get(stream) ?? 0;
      assert.ok(latest < id, `Message ${id} arrived after message ${latest} of the same sender.`);
      this.latest.set(stream, id);
    }
  }

  hasRoom(channel) {
    return this.handles.senders[channel].length < BACKLOG;
  }

  sending() {
    const channel = this.random.pick(this.sendsOn);
    if (!this.hasRoom(channel)) return this.pause(1);
    const tx = this.handles.senders[channel];
    const manner = this.manner();
    return this.offer(channel, 1, async ([message]) => {
      const result = manner.tries ? tx.trySend(message) : await tx[`send${manner.sync}`](message, manner.wait);
      return Number(this.went(result, manner));
    });
  }

  sendingMany() {
    const channel = this.random.pick(this.sendsOn);
    if (!this.hasRoom(channel)) return this.pause(1);
    const manner = this.manner();
    const send = async (messages) => {
      const result = await this.handles.senders[channel][`sendMany${manner.sync}`](messages, manner.wait);
      return this.went(result, manner) ? messages.length : result.val.sent;
    };
    return this.offer(channel, 1 + this.random.below(this.random.pick([4, 40])), send, this.random.chance(0.3));
  }

  async receiving() {
    const channel = this.random.pick(this.receivesOn);
    const rx = this.handles.receivers[channel];
    const manner = this.manner();
    const most = this.random.pick([1, 1, 1, 3, 20]);
    this.journal.ask(this.row, [channel], most);
    if (most > 1) this.accept(channel, await rx[`recvMany${manner.sync}`](most, manner.wait), manner, true);
    else this.accept(channel, manner.tries ? rx.tryRecv() : await rx[`recv${manner.sync}`](manner.wait), manner);
  }

  async selecting() {
    const { random, handles } = this;
    const manner = this.manner();
    const receives = random.some(this.receivesOn, 4);
    const sends =
      this.sendsOn.length === 0 ? [] : random.some(this.sendsOn, 2).filter((channel) => this.hasRoom(channel));
    const arms = receives.map((channel) => handles.receivers[channel]);

    /** Adds the send arms one inside the other, so that each is told its fate. Returns the arm that ran. */
    const choose = async ([channel, ...others]) => {
      let chosen;
      if (channel !== undefined) {
        await this.offer(channel, 1, async ([message]) => {
          const arm = arms.push(sendTo(handles.senders[channel], message)) - 1;
          chosen = await choose(others);
          return Number(chosen === arm);
        });
        return chosen;
      }
      this.journal.ask(this.row, receives, 1);
      const wait = manner.sync ? selectSync : select;
      const { arm, result } = manner.tries ? trySelect(arms) : await wait(arms, manner.wait);
      if (arm !== null && arm < receives.length) this.accept(receives[arm], result, manner);
      else {
        this.journal.answer(this.row, undefined, []);
        assert.equal(this.went(result, manner), arm !== null);
      }
      return arm;
    };
    await choose(sends);
  }

  async acquiring() {
    const { semaphore } = this.handles;
    const manner = this.manner();
    const permits = 1 + this.random.below(semaphore.capacity);
    const options = { ...manner.wait, permits };
    const result = manner.tries ? semaphore.tryAcquire(permits) : await semaphore[`acquire${manner.sync}`](options);
    if (!this.went(result, manner)) return;
    try {
      const held = this.journal.hold(this.row, permits);
      assert.ok(held <= semaphore.capacity, `${held} of ${semaphore.capacity} permits are held.`);
      if (this.random.chance(0.3)) await this.sending();
    } finally {
      this.journal.release(this.row);
      result.val.release();
    }
  }

  /** The other moves spend most of their time on the journal. Here, a kill is likely to come in the middle of a step. */
  looping() {
    const [tx, rx] = this.handles.loopback;
    const load = this.random.pick(LOOP_VALUES);
    for (let round = 0; round < 500; round++) {
      tx.trySend(load);
      const { ok, val } = rx.tryRecv();
      if (ok && !LOOP_VALUES.includes(val)) assert.fail(`The loopback delivered ${val}, which nobody sent.`);
    }
  }

  /** Replaces the messages of a channel that stays full. Those that are discarded hold clones of the witness. */
  forcing() {
    const [tx] = this.handles.latest;
    for (let round = 0; round < 100; round++) {
      const value = this.random.pick(LOOP_VALUES);
      const witness = round % 10 === 0 ? this.handles.witness.clone() : undefined;
      try {
        assert.ok(tx.forceSend(witness ? { witness, value } : value).unwrap(), 'A full channel had room.');
      } finally {
        witness?.drop();
      }
    }
  }

  /** Fails a channel under a receive that waits. Its reason, and what keeps that for the receive, must all come back. */
  async failing() {
    const reason = this.random.pick(LOOP_VALUES);
    const [tx, rx] = bounded(0, { failOnError: true });
    let waiting;
    try {
      waiting = this.style === 'blocking' ? undefined : rx.recv().catch((error) => this.journal.excuse(error));
      tx.fail(reason);
      assert.equal(tx.trySend(0).val.cause, reason);
    } finally {
      for (const handle of [tx, rx]) handle.drop();
    }
    const result = await waiting;
    if (result !== undefined) assert.equal(result.val.cause, reason);
  }

  allocating() {
    this.handles.churn.step(this.random);
  }
}
