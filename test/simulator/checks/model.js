// The sequential model: arrays and counts, on which each call takes effect at some moment between its start and its
// end, a sendMany one message at a time. Changes are made on copies; `effects.js` says which are possible.
import { kindOf, nameOf, permitsOf } from '../script.js';

/** Holds what was in discarded messages, until that is dropped too. */
const NOBODY = 'nobody';

/** The reason of a channel that `failOnError` has failed. That of `fail` is the number of its call. */
export const DIED = 'died';

function without(list, item) {
  return list.toSpliced(list.indexOf(item), 1);
}

export function endOf(token) {
  return kindOf(token) === 'send' ? 'senders' : 'receivers';
}

export function isWaiting({ call, count, isDone }) {
  return !isDone && (count === 0 || call.arms[0].kind === 'send');
}

/** The channels and semaphores that a call has to do with. */
export function namesOf({ call }) {
  call.names ??= [call.token, call.signal, call.resources, ...call.arms.map((arm) => arm.token)]
    .filter(Boolean)
    .map(nameOf);
  return call.names;
}

export class Model {
  /** By name: `{ buffer, isClosed, reason, senders, receivers }`, or for a semaphore `{ available, isClosed }`. */
  channels = {};
  /** By thread, its handles and permits. */
  held = { [NOBODY]: [] };
  /** Whose descriptors may be dropped at any moment. */
  ended = [NOBODY];
  /** The events of the kills so far. */
  kills = [];
  /**
   * The calls under way, each as `{ call, count, hasDiscarded, pins, isDone }`: how many messages it has moved, whether
   * it has discarded one, and the handles that it keeps alive.
   */
  attempts = [];

  constructor(program, history) {
    this.program = program;
    this.history = history;
  }

  static start(program, history) {
    const { opened, held } = history;
    const model = new Model(program, history);
    for (const [name, available] of Object.entries(program.semaphores ?? {})) {
      model.channels[name] = { available, isClosed: false };
    }
    for (const name of opened) model.open(name);
    for (const [thread, tokens] of Object.entries(held)) {
      model.held[thread] = tokens.toSorted();
      for (const token of tokens) model.count(token, 1);
    }
    for (const name of opened) for (const end of '!?') model.count(name + end, -1);
    return model;
  }

  key() {
    let key = '';
    // Messages that nobody is known to receive differ only in their resources.
    const { receipts, resources } = this.history;
    for (const { buffer, isClosed, reason } of Object.values(this.channels)) {
      key += `${buffer?.map((id) => (receipts.has(id) ? id : (resources.get(id) ?? '-')))} ${isClosed} ${reason};`;
    }
    for (const tokens of Object.values(this.held)) key += `${tokens};`;
    for (const { count, hasDiscarded, pins, isDone } of this.attempts)
      key += `${count} ${+hasDiscarded} ${pins}${+isDone};`;
    return key;
  }

  /** A copy with a change, or undefined if `change` returns false. */
  changed(change) {
    const next = new Model(this.program, this.history);
    Object.assign(next, {
      channels: { ...this.channels },
      held: { ...this.held },
      ended: this.ended,
      kills: this.kills,
      attempts: this.attempts,
    });
    return change(next) === false ? undefined : next;
  }

  // The rules.

  canRun({ kind, name, token }) {
    const { buffer, available, isClosed } = this.channels[name];
    if (kind === 'receive') return buffer.length > 0;
    return !isClosed && (kind === 'send' ? buffer.length < this.program.channels[name] : available >= permitsOf(token));
  }

  isClosedFor(arm) {
    return this.channels[arm.name].isClosed && !this.canRun(arm);
  }

  /** The other calls that still wait on the arm's channel, to do `kind`. */
  waiting(call, { name }, kind) {
    const hasArm = (other) => other.arms.some((arm) => arm.name === name && arm.kind === kind);
    return this.attempts
      .filter((attempt) => attempt.call !== call && isWaiting(attempt) && hasArm(attempt.call))
      .map((attempt) => attempt.call);
  }

  /** Calls are served in turn, and one thread's sends in their order whatever happens to them. */
  isInTurn(call, arm, partner) {
    const isEarlierSend = ({ thread, arms, result }) =>
      thread === call.thread && arms.length === 1 && result?.count > 0 && arm.kind === 'send';
    const willSend = (other) =>
      this.attempts.some((attempt) => attempt.call === other && attempt.count < other.result.count);
    const keepsPlace = (other) => !other.mayLeave || (isEarlierSend(other) && willSend(other));
    return !this.waiting(call, arm, arm.kind).some(
      (other) => other !== partner && call.ahead.includes(other) && keepsPlace(other),
    );
  }

  /** Whether dropping this handle of a thread that has ended must fail its channel. */
  failsOnDrop(thread, token) {
    const hasDied = this.kills.some((kill) => kill.thread === thread && !kill.wasLeaving);
    return hasDied && kindOf(token) === 'send' && this.program.failOnError?.includes(nameOf(token));
  }

  /** Whether the arm has a reason not to run. `isSeen` tells which partners it cannot have missed. */
  isStuck(call, arm, isSeen) {
    if (this.isClosedFor(arm)) return false;
    if (arm.kind === 'acquire') {
      const isInTheWay = (other) => !other.ahead.includes(call) && !this.canRun(other.arms[0]);
      return !this.canRun(arm) || this.waiting(call, arm, 'acquire').some(isInTheWay);
    }
    if (this.program.channels[arm.name] > 0) return !this.canRun(arm);
    return !this.waiting(call, arm, arm.kind === 'send' ? 'receive' : 'send').some(isSeen);
  }

  /** Spares the search a send that only a much later receive would show to be out of order. */
  isTooEarly(id, { token, name }) {
    const isDue = (arm, count) => arm.token === token && this.history.mustPrecede(arm.ids[count], id, name);
    return this.attempts.some(({ call, count, isDone }) => !isDone && call.arms.some((arm) => isDue(arm, count)));
  }

  // The changes.

  open(name) {
    this.channels[name] = { buffer: [], isClosed: false, senders: 1, receivers: 1 };
  }

  update(name, fields) {
    this.channels[name] = { ...this.channels[name], ...fields };
    return this.channels[name];
  }

  advance(call, fields) {
    this.attempts = this.attempts.map((attempt) => (attempt.call === call ? { ...attempt, ...fields } : attempt));
  }

  give(thread, token) {
    if (token !== undefined) this.held[thread] = [...this.held[thread], token].sort();
  }

  /** Counts one handle or permit more or less. */
  count(token, change) {
    const name = nameOf(token);
    const channel = this.channels[name];
    if (kindOf(token) === 'acquire')
      return this.update(name, { available: channel.available - change * permitsOf(token) });
    const end = endOf(token);
    if (this.update(name, { [end]: channel[end] + change })[end] > 0) return undefined;
    if (end === 'receivers') for (const id of channel.buffer) this.give(NOBODY, this.history.resources.get(id));
    return this.update(name, { isClosed: true, buffer: end === 'receivers' ? [] : channel.buffer });
  }

  drop(thread, token) {
    this.held[thread] = without(this.held[thread], token);
    this.count(token, -1);
  }

  fail(name, reason) {
    if (!this.channels[name].isClosed) this.update(name, { isClosed: true, reason });
  }

  /** Ends a call as `closed`. One that was woken after it had lost its handle may have come too late for the reason. */
  finishClosed(attempt, arm) {
    const { result, mayLeave } = attempt.call;
    const mayLackReason = mayLeave && arm.kind === 'send' && typeof result?.reason !== 'number';
    if (result && result.reason !== this.channels[arm.name].reason && !mayLackReason) return false;
    return this.finish(attempt, 'closed', arm);
  }

  /** What a `forceSend` does to a full channel. */
  discardOldest({ call }, { name }) {
    const [oldest, ...buffer] = this.channels[name].buffer;
    if (this.history.receipts.has(oldest) || call.result?.hasDiscarded === false) return false;
    this.give(NOBODY, this.history.resources.get(oldest));
    this.update(name, { buffer });
    this.advance(call, { hasDiscarded: true });
    return true;
  }

  unpin(call, token) {
    this.advance(call, { pins: without(this.attempts.find((attempt) => attempt.call === call).pins, token) });
    this.count(token, -1);
  }

  /** Ends a call, unless it is known to have ended otherwise. A handle that was not sent comes back. */
  finish({ call, count }, outcome, arm) {
    const { result } = call;
    if (result && (result.outcome !== outcome || (result.count ?? 0) !== count)) return false;
    if (result && arm !== undefined && (result.arm ?? 0) !== call.arms.indexOf(arm)) return false;
    const sent = (arm ?? call.arms[0])?.ids?.slice(0, count) ?? [];
    if (!sent.some((id) => this.history.resources.has(id))) this.give(call.thread, call.resources);
    this.advance(call, { isDone: true });
    return true;
  }

  /** Notes that an arm has sent or received a message, or got its permits. */
  pass(attempt, arm, id) {
    const { call } = attempt;
    const { result } = call;
    const count = attempt.count + 1;
    if (
      result &&
      (call.arms.indexOf(arm) !== (result.arm ?? 0) ||
        count > result.count ||
        (result.received && result.received[attempt.count] !== id))
    )
      return false;
    if (!result && arm.kind === 'receive' && this.history.receipts.has(id)) return false;
    if (arm.kind !== 'send')
      this.give(call.thread, arm.kind === 'acquire' ? arm.token : this.history.resources.get(id));
    this.advance(call, { count });
    return count < call.most || this.finish({ call, count }, 'ok', arm);
  }

  run(attempt, arm) {
    const { buffer } = this.channels[arm.name];
    const id = arm.kind === 'send' ? arm.ids[attempt.count] : buffer?.[0];
    if (arm.kind === 'send' && this.isTooEarly(id, arm)) return false;
    if (arm.kind === 'acquire') this.count(arm.token, 1);
    else this.update(arm.name, { buffer: arm.kind === 'send' ? [...buffer, id] : buffer.slice(1) });
    return this.pass(attempt, arm, id);
  }

  /** The effect of a call that does not wait. */
  perform(attempt) {
    const { id, verb, token, thread, result } = attempt.call;
    if (verb === 'drop') this.drop(thread, token);
    else if (verb === 'close') this.update(nameOf(token), { isClosed: true });
    else if (verb === 'fail') this.fail(nameOf(token), id);
    else if (verb === 'clone') {
      this.count(token, 1);
      this.give(thread, token);
    } else if (verb === 'open') {
      this.open(token);
      for (const end of '!?') this.give(thread, token + end);
    }
    const count = verb === 'length' ? this.channels[nameOf(token)].buffer.length : 0;
    return this.finish({ ...attempt, count: result ? count : 0 }, 'ok');
  }

  // The events of a history.

  /** Whether a call may stay as it is while all sleep. One in a blocked thread may have taken effect. */
  mayRest(attempt, blocked) {
    const { call, pins } = attempt;
    if (this.ended.includes(call.thread)) return attempt.isDone && pins.length === 0;
    if (!isWaiting(attempt)) return call.form === 'async' && blocked.includes(call.thread);
    if (call.signal && this.channels[nameOf(call.signal)].isClosed) return false;
    return call.arms.every((arm) => this.isStuck(call, arm, () => true));
  }

  /** The channels on which something must take effect before an event of the history can happen, if any. */
  obstacleTo({ type, call, blocked }) {
    if (type === 'kill') return undefined;
    const isInTheWay = (attempt) =>
      type === 'quiet'
        ? !this.mayRest(attempt, blocked)
        : attempt.call === call && (!attempt.isDone || attempt.pins.length > 0);
    const attempt = this.attempts.find(isInTheWay);
    if (attempt !== undefined) return namesOf(attempt);
    const [token] = type === 'quiet' ? this.ended.flatMap((thread) => this.held[thread] ?? []) : [];
    return token && [nameOf(token)];
  }

  begin(call) {
    const sends = call.arms.filter((arm) => arm.kind === 'send').map((arm) => arm.token);
    // A send that waits counts as a sender, and the arms of a select each have a clone of its resources.
    const pins = [
      ...(call.form === 'async' ? sends : []),
      ...(call.resources && sends.length > 1 ? [call.resources] : []),
    ];
    for (const token of pins) this.count(token, 1);
    if (call.resources) this.held[call.thread] = without(this.held[call.thread], call.resources);
    this.attempts = [...this.attempts, { call, count: 0, hasDiscarded: false, pins, isDone: false }];
  }

  /** The model after an event that has no obstacle. */
  after(event) {
    const { type, call, thread } = event;
    return this.changed((next) => {
      if (type === 'call') next.begin(call);
      if (type === 'kill') next.kills = [...this.kills, event];
      if (type === 'end') next.ended = [...this.ended, thread];
      if (type === 'return') next.attempts = this.attempts.filter((attempt) => attempt.call !== call);
    });
  }
}
