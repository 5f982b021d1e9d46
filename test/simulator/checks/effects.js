// What can take effect next in a model. A change is a function that makes it on a copy, or returns false.
import { kindOf, nameOf } from '../script.js';
import { endOf, isWaiting, namesOf } from './model.js';

function* changesOfArm(model, attempt, arm, bit) {
  const { call, count, refused } = attempt;
  const isSeen = (other) => call.ahead.includes(other) && !other.mayLeave;
  if (!isWaiting(attempt)) {
    // Only `recvMany` gets here, and takes what needs no waiting.
    if (model.isClosedFor(arm) || arm.excuses || model.isStuck(call, arm, isSeen))
      yield (next) => next.finish(attempt, 'ok', arm);
  } else {
    if (model.isClosedFor(arm)) yield (next) => next.finish(attempt, 'closed', arm);
    for (const excuse of arm.excuses ?? [])
      yield (next) => next.finish(attempt, excuse, excuse === 'closed' ? arm : undefined);
    if (call.result?.outcome === 'refused' && !(refused & bit) && model.isStuck(call, arm, isSeen)) {
      yield (next) => next.advance(call, { refused: refused | bit });
    }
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
  const { call, refused } = attempt;
  if (call.verb !== 'wait') yield (next) => next.perform(attempt);
  for (const [index, arm] of call.arms.entries()) yield* changesOfArm(model, attempt, arm, 1 << index);
  if (call.signal && model.channels[nameOf(call.signal)].isClosed) yield (next) => next.finish(attempt, 'aborted');
  if ((call.form === 'try' || call.hasExpired) && refused === 2 ** call.arms.length - 1) {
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
      yield { token, isDue: event.type === 'quiet', drop: (next) => next.drop(thread, token) };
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
  for (const { token, isDue, drop } of loose) {
    const alike = loose.filter((other) => other.token === token);
    const all = model.channels[nameOf(token)][endOf(token)];
    if (kindOf(token) === 'acquire') changes.push(drop);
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
