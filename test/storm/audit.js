// Reads the journal of a storm that is over, and throws unless every message is accounted for.
import assert from 'node:assert/strict';
import { REFUSED, SENT } from './journal.js';

/** The receives that were cut short: one entry for each message that such a call may have been handed. */
function placesToGetLost(journal) {
  const places = [];
  for (let actor = 0; actor < journal.actorCount; actor++) {
    const thread = journal.thread[actor];
    if (!journal.isDoomed(thread)) continue;
    const until = journal.goneAt[thread] || journal.goneAt[journal.parent[thread]];
    for (let n = 0; n < journal.mayHold[actor]; n++) {
      places.push({ channels: journal.mayHoldFrom[actor], since: journal.mayHoldSince[actor], until, loss: undefined });
    }
  }
  return places;
}

/** Finds a place of its own for a lost message, moving others if it must: a bipartite matching. */
function explain(loss, places, tried = new Set()) {
  for (const place of places) {
    const fits = place.channels & (1 << loss.channel) && loss.id < place.until && place.since <= loss.takenBy;
    if (!fits || tried.has(place)) continue;
    tried.add(place);
    if (place.loss !== undefined && !explain(place.loss, places, tried)) continue;
    place.loss = loss;
    return true;
  }
  return false;
}

/** Returns how many messages arrived, and how many went down with killed threads. */
export function auditMessages(journal) {
  const { origin, channel, told, follows, askedAt, arrivedAt } = journal;
  const places = placesToGetLost(journal);
  /** By sender and channel, the earliest arrival among its later messages. Every earlier one had left the channel by then. */
  const overtakers = new Map();
  const counts = { messages: 0, lostWithTheKilled: 0 };
  let nextWasSent = false;

  for (let id = journal.now - 1; id > 0; id--) {
    const stream = origin[id] * 256 + channel[id];
    const takenBy = overtakers.get(stream) ?? Number.POSITIVE_INFINITY;
    const fault = (what) => assert.fail(`Message ${id}, from thread ${origin[id]} on channel ${channel[id]}, ${what}.`);
    const wasSent = arrivedAt[id] !== 0 || told[id] === SENT || (nextWasSent && follows[id + 1] === 1);
    nextWasSent = wasSent;

    if (wasSent && told[id] === REFUSED) fault('was delivered, though its sender was told that it was not');
    if (arrivedAt[id] !== 0) {
      if (askedAt[id] > takenBy) fault('was overtaken by a later one');
      if (arrivedAt[id] < takenBy) overtakers.set(stream, arrivedAt[id]);
      counts.messages++;
    } else if (wasSent) {
      if (!explain({ id, channel: channel[id], takenBy }, places))
        fault('is missing, and no killed thread can have had it');
      counts.lostWithTheKilled++;
    }
  }
  return counts;
}
