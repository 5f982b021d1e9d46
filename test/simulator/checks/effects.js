// What can take effect next in a model. A change is a function that makes it on a copy, or returns false.
import { kindOf, nameOf } from '../script.js';
import { DIED, endOf, isWaiting, namesOf } from './model.js';

/** Whether the arm has a reason not to run, given the partners that the call cannot have missed. */
function isRefused(model, call, arm) {
  return model.isStuck(call, arm, (other) => call.ahead.includes(other) && !other.mayLeave);
}

/** A `forceSend` goes ahead of the sends that wait, but for those of its own thread, which it makes room for. */
function* changesOfForcing(model, attempt, arm) {
  const { call } = attempt;
  if (model.isClosedFor(arm)) return yield (next) => next.finishClosed(attempt, arm);
  const earlier = model.waiting(call, arm, 'send').filter(({ thread }) => thread === call.thread);
  const isFull = !model.canRun(arm);
  if (isFull && earlier.length > 0) yield (next) => next.discardOldest(attempt, arm);
  if (earlier.some(({ arms }) => arms.length === 1)) return;
  if (isFull) yield (next) => next.discardOldest(attempt, arm) && next.run(attempt, arm);
  else if (attempt.hasDiscarded || !call.result?.hasDiscarded) yield (next) => next.run(attempt, arm);
}

function* changesOfArm(model, attempt, arm) {
  const { call, count } = attempt;
  if (call.form === 'force') return yield* changesOfForcing(model, attempt, arm);
  if (!isWaiting(attempt)) {
    // Only `recvMany` gets here, and takes what needs no waiting.
    if (model.isClosedFor(arm) || arm.excuses || isRefused(model, call, arm))
      yield (next) => next.finish(attempt, 'ok', arm);
  } else {
    if (model.isClosedFor(arm)) yield (next) => next.finishClosed(attempt, arm);
    for (const excuse of arm.excuses ?? [])
      yield (next) => next.finish(attempt, excuse, excuse === 'closed' ? arm : undefined);
  }
  if (model.canRun(arm) && model.isInTurn(call, arm)) yield (next) => next.run(attempt, arm);
  if (arm.kind !== 'send' || model.program.channels[arm.name] > 0 || model.channels[arm.name].isClosed) return;
  const id = arm.ids[count];
  for (const other of model.attempts) {
    if (other === attempt || other.isDone || (call.form === 'try' && other.call.form === 'try')) continue;
    for (const partner of other.call.arms) {
      if (partner.token !== `${arm.name}?`) continue;
      if (!model.isInTurn(call, arm, other.call) || !model.isInTurn(other.call, partner, call)) continue;
      yield (next) => next.pass(attempt, arm, id) && next.pass(other, partner, id);
    }
  }
}

function* changesOf(model, attempt) {
  const { call } = attempt;
  if (call.verb !== 'wait') yield (next) => next.perform(attempt);
  for (const arm of call.arms) yield* changesOfArm(model, attempt, arm);
  if (call.signal && model.channels[nameOf(call.signal)].isClosed) yield (next) => next.finish(attempt, 'aborted');
  // All arms at one moment: it is not enough that each was stuck at some time.
  if ((call.form === 'try' || call.hasExpired) && call.arms.every((arm) => isRefused(model, call, arm))) {
    yield (next) => next.finish(attempt, 'refused');
  }
  // The result is not known if the thread was killed before it could tell.
  const mayVanish = model.ended.includes(call.thread) || call.form === 'try' || call.hasExpired;
  if (call.result === undefined && mayVanish) yield (next) => next.finish(attempt, 'unknown');
  else if (model.program.heap === 'full') yield (next) => next.finish(attempt, 'limit');
}

/** The handles and permits that may go at any moment. One `isDue` if it must be gone before the event. */
function* leftovers(model, event) {
  for (const { call, pins, isDone } of model.attempts) {
    const isDue = event.type === 'quiet' ? model.ended.includes(call.thread) : call === event.call;
    if (isDone) for (const token of pins) yield { token, isDue, drop: (next) => next.unpin(call, token) };
  }
  for (const thread of model.ended) {
    // A thread's descriptors outlast its calls.
    if (model.attempts.some((attempt) => attempt.call.thread === thread && !attempt.isDone)) continue;
    for (const token of model.held[thread] ?? []) {
      const fails = model.failsOnDrop(thread, token);
      const drop = (next) => {
        if (fails) next.fail(nameOf(token), DIED);
        next.drop(thread, token);
      };
      yield { token, isDue: event.type === 'quiet', fails, drop };
    }
  }
}

/** The changes on these channels that are worth trying before an event. Only an end's last handle shows when it goes. */
function changesOn(model, names, event) {
  const changes = [];
  for (const attempt of model.attempts) {
    if (attempt.isDone || !namesOf(attempt).some((name) => names.has(name))) continue;
    changes[attempt.call === event.call ? 'unshift' : 'push'](...changesOf(model, attempt));
  }
  const loose = [...leftovers(model, event)].filter(({ token }) => names.has(nameOf(token)));
  // A dead thread may also have had Senders in messages and in its calls, which the model does not follow.
  for (const name of model.kills.length > 0 ? (model.program.failOnError ?? '') : '') {
    if (names.has(name) && model.channels[name]?.isClosed === false) changes.push((next) => next.fail(name, DIED));
  }
  for (const { token, isDue, fails, drop } of loose) {
    const alike = loose.filter((other) => other.token === token);
    const all = model.channels[nameOf(token)][endOf(token)];
    if (kindOf(token) === 'acquire' || (fails && !model.channels[nameOf(token)].isClosed)) changes.push(drop);
    else if (isDue && all > 1) return [drop];
    else if (alike.length === all && alike[0].drop === drop) {
      changes.push((next) => {
        for (const each of alike) each.drop(next);
      });
    }
  }
  return changes;
}

/** The models that one effect on these channels leads to. */
export function* successors(model, names, event) {
  for (const change of changesOn(model, names, event)) {
    const next = model.changed(change);
    if (next !== undefined) yield next;
  }
}
