// The flavours of channel and the forms of a call, so that one test can cover them all.
import { setImmediate, setTimeout } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import { bounded, unbounded } from '@sluice/channel';

export const CAPACITIES = [0, 1, 7, Infinity];

let made = 0;

/** A channel with a name of its own, by which `infoOf` finds it. */
export function collectableChannelOf(capacity) {
  const options = { name: `test-${threadId}-${made++}` };
  return capacity === Infinity ? unbounded(options) : bounded(capacity, options);
}

const kept = [];

/** The same, but safe from the garbage collector, which would drop an end that a test has no further use for. */
export function channelOf(capacity) {
  const ends = collectableChannelOf(capacity);
  kept.push(...ends);
  return ends;
}

async function retry(attempt) {
  for (let tries = 0; ; tries++) {
    const result = attempt();
    if (result.ok || result.val.kind === 'closed') return result;
    await (tries < 20 ? setImmediate() : setTimeout(1));
  }
}

/** `send` and `recv` go on until they succeed or the channel closes. `offer` and `poll` give up at once. */
export const FORMS = {
  async: {
    send: (tx, value) => tx.send(value),
    recv: (rx) => rx.recv(),
    offer: (tx, value) => tx.send(value, { timeout: 0 }),
    poll: (rx) => rx.recv({ timeout: 0 }),
    full: 'timeout',
    empty: 'timeout',
  },
  blocking: {
    send: (tx, value) => tx.sendSync(value),
    recv: (rx) => rx.recvSync(),
    offer: (tx, value) => tx.sendSync(value, { timeout: 0 }),
    poll: (rx) => rx.recvSync({ timeout: 0 }),
    full: 'timeout',
    empty: 'timeout',
  },
  try: {
    send: (tx, value) => retry(() => tx.trySend(value)),
    recv: (rx) => retry(() => rx.tryRecv()),
    offer: (tx, value) => tx.trySend(value),
    poll: (rx) => rx.tryRecv(),
    full: 'full',
    empty: 'empty',
  },
};

/** Everything that `rx` delivers until it is closed and drained. */
export async function drain(rx, form = 'async') {
  const values = [];
  for (;;) {
    const result = await FORMS[form].recv(rx);
    if (result.err) return values;
    values.push(result.val);
  }
}

export const upTo = (count) => Array.from({ length: count }, (_, i) => i);

export const ascending = (numbers) => numbers.toSorted((a, b) => a - b);
