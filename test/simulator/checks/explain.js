// The search for an order of effects in which the model gives the results of a history.
import { nameOf } from '../script.js';
import { successors } from './effects.js';
import { Model, namesOf } from './model.js';

const MOST_STATES = 500_000;

function describe({ type, call, thread }) {
  if (type === 'quiet') return 'all threads sleep';
  if (type === 'end') return `${thread} ends`;
  if (type === 'kill') return `${thread} has been killed`;
  if (type === 'call')
    return `${call.thread} calls \`${call.text}\` ${call.arms.flatMap((arm) => arm.ids ?? []).join(' ')}`;
  const { outcome, arm, count, received, reason } = call.result;
  const details = [call.arms.length > 1 && arm !== undefined ? `arm ${arm}` : '', received ?? (count || ''), reason];
  return `${call.thread} gets from \`${call.text}\`: ${outcome} ${details.join(' ').trim()}`;
}

/** These channels, and those whose effects can reach them through a call or through resources. */
function connectedTo(first, { attempts, channels, held, ended, history }) {
  const groups = attempts.map((attempt) => {
    const { thread } = attempt.call;
    return ended.includes(thread) ? [...namesOf(attempt), ...held[thread].map(nameOf)] : namesOf(attempt);
  });
  for (const [name, { buffer = [] }] of Object.entries(channels)) {
    for (const id of buffer) if (history.resources.has(id)) groups.push([name, nameOf(history.resources.get(id))]);
  }
  const names = new Set(first);
  for (let size = 0; size < names.size; ) {
    size = names.size;
    for (const group of groups) if (group.some((name) => names.has(name))) for (const name of group) names.add(name);
  }
  return names;
}

/** Says what no order of effects explains, if there is such a thing. An effect is put off until an event needs it. */
export function findFault(program, history) {
  const { events } = history;
  const tried = new Set();
  let furthest = 0;
  const explains = (index, model) => {
    furthest = Math.max(furthest, index);
    if (index === events.length) return true;
    const obstacle = model.obstacleTo(events[index]);
    if (obstacle === undefined) return explains(index + 1, model.after(events[index]));
    const key = `${index} ${model.key()}`;
    if (tried.size > MOST_STATES || tried.has(key)) return false;
    tried.add(key);
    const leadsOn = (names) => {
      for (const next of successors(model, names, events[index])) if (explains(index, next)) return true;
      return false;
    };
    return leadsOn(new Set(obstacle)) || leadsOn(connectedTo(obstacle, model));
  };
  if (explains(0, Model.start(program, history))) return undefined;
  const isQuiet = events[furthest].type === 'quiet';
  const fault = isQuiet ? 'A call sleeps though it could go on.' : 'The model cannot give this result.';
  return [
    tried.size > MOST_STATES ? 'The search for an order of effects gave up.' : fault,
    ...events.slice(0, furthest + 1).map((event) => `  ${describe(event).trimEnd()}`),
  ].join('\n');
}
