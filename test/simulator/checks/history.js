// What the threads of a run saw, in order.
import { mix } from '../random.js';

export class History {
  /** The channels that exist at the start, and each thread's handles then. */
  opened = [];
  held = {};
  /** By a message's id, the handle or permit in it. */
  resources = new Map();
  /** By a message's id, between which events it was received, and its place among those of that call. */
  receipts = new Map();
  /** The channels on which a `forceSend` may have discarded messages. */
  forced = new Set();
  events = [];
  hash = 0;
  pending = new Set();
  /** The calls that are known to stand in their queues. */
  parked = new Set();

  append(event, code) {
    this.events.push(event);
    this.hash = mix(this.hash, code);
  }

  begins(thread, fields) {
    const call = { ...fields, id: this.events.length, thread: thread.name, ahead: [...this.parked], result: undefined };
    this.pending.add(call);
    if (call.form === 'force') this.forced.add(call.arms[0].name);
    this.append({ type: 'call', call }, thread.id);
    return call;
  }

  returns(call, result) {
    call.result = result;
    for (const [place, id] of result.received?.entries() ?? []) {
      this.receipts.set(id, { from: call.id, to: this.events.length, place });
    }
    this.pending.delete(call);
    this.parked.delete(call);
    this.append({ type: 'return', call }, -call.id);
  }

  parks(call) {
    if (!this.pending.has(call) || this.parked.has(call)) return;
    this.parked.add(call);
    this.hash = mix(this.hash, 1000 + call.id);
  }

  blocks(thread) {
    for (const call of this.pending) if (call.thread === thread.name) this.parks(call);
  }

  /** From now on the call may leave its queues before it ends, and this arm may end in `outcome`. */
  disturbs(call, arm, outcome) {
    call.mayLeave = true;
    arm.excuses = [...(arm.excuses ?? []), outcome];
  }

  expire(thread) {
    for (const call of thread.timedCalls) Object.assign(call, { mayLeave: true, hasExpired: true });
    thread.timedCalls.clear();
  }

  ends(thread) {
    this.append({ type: 'end', thread: thread.name }, 100 + thread.id);
  }

  kills(thread) {
    this.append({ type: 'kill', thread: thread.name, wasLeaving: thread.isLeaving }, 200 + thread.id);
  }

  /** No thread can run, and every dead one has been reaped. */
  quiet(blocked) {
    this.append({ type: 'quiet', blocked: blocked.map((thread) => thread.name) }, 0);
  }

  /** Whether the receives show that one message left a channel before another. */
  mustPrecede(id, otherId, name) {
    const [one, other] = [this.receipts.get(id), this.receipts.get(otherId)];
    if (one === undefined) return false;
    if (other !== undefined) return one.to < other.from || (one.from === other.from && one.place < other.place);
    if (this.forced.has(name)) return false;
    const mayHaveTaken = (call) => call.id < one.to && call.arms.some((arm) => arm.token === `${name}?`);
    return ![...this.pending].some(mayHaveTaken);
  }
}
