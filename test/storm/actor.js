// A loop of random calls, each of which is entered in the ledger before it is made and after.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { select, selectSync, sendTo, trySelect } from '@sluice/select';
import { PHASES } from './ledger.js';
import { compose, consume, dispose, idOf } from './messages.js';
import { Random } from './random.js';

/** An unbounded lane gets no more while it holds this many. */
const BACKLOG = 2000;
const SPRINT_LOADS = [1 / 3, -1e300, true, 'in the slot', 'in a block '.repeat(30)];
const PILLOW = new Int32Array(new SharedArrayBuffer(4));

export class Actor {
  /**
   * The plan: `moves` names the methods to pick from, and `sendsOn` and `receivesOn` the lanes. `style` is 'async',
   * 'blocking' or 'mixed'. `patience` is the share of calls that wait, and `rest` of those that a pause follows.
   */
  constructor({ ledger, thread, kit }, plan) {
    Object.assign(this, plan, { ledger, thread, kit, random: new Random(plan.seed), row: ledger.addActor(thread) });
  }

  /** Goes on until its lanes have closed, or, if it sends, until the storm ends. */
  async run() {
    const { ledger, random, row } = this;
    while (this.sendsOn.length > 0 ? !ledger.isEnding : this.receivesOn.length > 0) {
      const move = random.pick(this.moves);
      ledger.phase[row] = PHASES.indexOf(move);
      try {
        await this[move]();
      } catch (error) {
        ledger.excuse(error);
        ledger.mayHold[row] = 0;
        await this.pause(1);
      }
      // A loop of `try` calls would never let the thread's timers run.
      if (++ledger.moves[row] % 64 === 0 && this.style !== 'blocking') await nextTurn();
      // Those who rest leave the processor to the threads that start, for as long as no victim works.
      if (this.rest === 0) ledger.stir();
      else if (ledger.isCalm) await this.pause(random.below(60));
      else if (random.chance(this.rest)) await this.pause(random.below(4));
    }
    ledger.moves[row] = -1;
  }

  pause(ms) {
    return this.style === 'blocking' ? Atomics.wait(PILLOW, 0, 0, ms) : sleep(ms);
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
    if (roll === 2) return { sync, wait: { signal: this.kit.neverCloses } };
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
  async offer(lane, count, send, areNumbers = false) {
    const first = this.ledger.offer(this.thread, lane, count);
    const messages = [];
    let sent = 0;
    try {
      for (let id = first; id < first + count; id++) messages.push(areNumbers ? id : compose(id, this.kit));
      sent = await send(messages);
    } catch (error) {
      sent = error.sent ?? 0;
      throw error;
    } finally {
      this.ledger.tell(first, count, sent);
      messages.slice(sent).forEach(dispose);
    }
  }

  /** Enters the result of a receive, whose value is a list if `isList`. */
  accept(lane, result, manner, isList = false) {
    const hasClosed = result.val?.kind === 'closed' && this.ledger.isEnding;
    if (hasClosed) this.receivesOn = this.receivesOn.filter((other) => other !== lane);
    const messages = hasClosed || !this.went(result, manner) ? [] : isList ? result.val : [result.val];
    const ids = messages.map(idOf);
    this.ledger.answer(this.row, lane, ids);
    this.checkOrder(lane, ids);
    for (const message of messages) consume(message, this.kit);
  }

  /** The audit compares the calls of all threads by the clock, which is too coarse for those of one actor. */
  checkOrder(lane, ids) {
    this.latest ??= new Map();
    for (const id of ids) {
      const stream = this.ledger.origin[id] * 256 + lane;
      const latest = this.latest.get(stream) ?? 0;
      assert.ok(latest < id, `Message ${id} arrived after message ${latest} of the same sender.`);
      this.latest.set(stream, id);
    }
  }

  hasRoom(lane) {
    return this.kit.senders[lane].length < BACKLOG;
  }

  sending() {
    const lane = this.random.pick(this.sendsOn);
    if (!this.hasRoom(lane)) return this.pause(1);
    const tx = this.kit.senders[lane];
    const manner = this.manner();
    return this.offer(lane, 1, async ([message]) => {
      const result = manner.tries ? tx.trySend(message) : await tx[`send${manner.sync}`](message, manner.wait);
      return Number(this.went(result, manner));
    });
  }

  batching() {
    const lane = this.random.pick(this.sendsOn);
    if (!this.hasRoom(lane)) return this.pause(1);
    const manner = this.manner();
    const send = async (messages) => {
      const result = await this.kit.senders[lane][`sendMany${manner.sync}`](messages, manner.wait);
      return this.went(result, manner) ? messages.length : result.val.sent;
    };
    return this.offer(lane, 1 + this.random.below(this.random.pick([4, 40])), send, this.random.chance(0.3));
  }

  async receiving() {
    const lane = this.random.pick(this.receivesOn);
    const rx = this.kit.receivers[lane];
    const manner = this.manner();
    const most = this.random.pick([1, 1, 1, 3, 20]);
    this.ledger.ask(this.row, [lane], most);
    if (most > 1) this.accept(lane, await rx[`recvMany${manner.sync}`](most, manner.wait), manner, true);
    else this.accept(lane, manner.tries ? rx.tryRecv() : await rx[`recv${manner.sync}`](manner.wait), manner);
  }

  async selecting() {
    const { random, kit } = this;
    const manner = this.manner();
    const receives = random.some(this.receivesOn, 4);
    const sends = this.sendsOn.length === 0 ? [] : random.some(this.sendsOn, 2).filter((lane) => this.hasRoom(lane));
    const arms = receives.map((lane) => kit.receivers[lane]);

    /** Adds the send arms one inside the other, so that each is told its fate. Returns the arm that ran. */
    const choose = async ([lane, ...others]) => {
      let chosen;
      if (lane !== undefined) {
        await this.offer(lane, 1, async ([message]) => {
          const arm = arms.push(sendTo(kit.senders[lane], message)) - 1;
          chosen = await choose(others);
          return Number(chosen === arm);
        });
        return chosen;
      }
      this.ledger.ask(this.row, receives, 1);
      const wait = manner.sync ? selectSync : select;
      const { arm, result } = manner.tries ? trySelect(arms) : await wait(arms, manner.wait);
      if (arm !== null && arm < receives.length) this.accept(receives[arm], result, manner);
      else {
        this.ledger.answer(this.row, undefined, []);
        assert.equal(this.went(result, manner), arm !== null);
      }
      return arm;
    };
    await choose(sends);
  }

  async acquiring() {
    const { gate } = this.kit;
    const manner = this.manner();
    const permits = 1 + this.random.below(gate.capacity);
    const options = { ...manner.wait, permits };
    const result = manner.tries ? gate.tryAcquire(permits) : await gate[`acquire${manner.sync}`](options);
    if (!this.went(result, manner)) return;
    try {
      const held = this.ledger.hold(this.row, permits);
      assert.ok(held <= gate.capacity, `${held} of ${gate.capacity} permits are held.`);
      if (this.random.chance(0.3)) await this.sending();
    } finally {
      this.ledger.release(this.row);
      result.val.release();
    }
  }

  /** The other moves spend most of their time on the ledger. Here, a kill is likely to come in the middle of a step. */
  sprinting() {
    const [tx, rx] = this.kit.track;
    const load = this.random.pick(SPRINT_LOADS);
    for (let lap = 0; lap < 500; lap++) {
      tx.trySend(load);
      const { ok, val } = rx.tryRecv();
      if (ok && !SPRINT_LOADS.includes(val)) assert.fail(`The track delivered ${val}, which nobody sent.`);
    }
  }

  allocating() {
    this.kit.hoard.churn(this.random);
  }
}
