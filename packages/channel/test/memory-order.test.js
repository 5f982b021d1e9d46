// Calls on channels and the program's own Atomics happen in one order, on which all threads agree.
import assert from 'node:assert/strict';
import { bounded, Semaphore } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { inThread } from './support/threads.js';

const test = suite('memory order');

/**
 * One side of many tight races. The `doer` calls `act` and then reads a flag, while the other sets that flag and then
 * calls `sees`. Whichever comes first, one of the two must notice the other. Returns, by race, whether this side did.
 */
function race({ isDoer, cells, sources, tx, rx, gate }) {
  const [MEETINGS, FLAG, LAST_ROUND] = [0, 32, 64];
  const [prepare, act, sees] = sources.map((source) =>
    new Function('selecting', `return ${source}`)({ sendTo, trySelect }),
  );
  let meetings = 0;
  const meet = () => {
    meetings += 2;
    Atomics.add(cells, MEETINGS, 1);
    // The other side may need this core.
    for (let looks = 0; Atomics.load(cells, MEETINGS) < meetings; looks++)
      if (looks > 200_000) Atomics.wait(cells, 1, 0, 0.01);
  };
  const noticed = [];
  const held = { tx, rx, gate };
  const enoughAt = performance.now() + 400;
  for (let round = 1; round <= Atomics.load(cells, LAST_ROUND); round++) {
    prepare(held, isDoer);
    if (isDoer && performance.now() > enoughAt) Atomics.store(cells, LAST_ROUND, round);
    meet();
    // Each side lags by turns, so that some races are close.
    for (let lag = isDoer ? round % 16 : (round >> 4) % 16; lag > 0; lag--) Atomics.load(cells, LAST_ROUND);
    if (isDoer) act(held);
    else Atomics.store(cells, FLAG, round);
    noticed.push(isDoer ? Atomics.load(cells, FLAG) === round : sees(held));
    meet();
  }
  return noticed;
}

/**
 * For each call: what sets the scene, the call itself, and the ways in which another thread can see it. A store is slow to
 * show if another core has its cache line, so the other thread sets the scene where it can.
 */
const CALLS = {
  'a send': [
    ({ rx }, isDoer) => isDoer || [...rx.tryIter()],
    ({ tx }) => tx.trySend(1),
    {
      tryRecv: ({ rx }) => rx.tryRecv().ok,
      'a receive with no time': ({ rx }) => rx.recvSync({ timeout: 0 }).ok,
      trySelect: ({ rx }) => selecting.trySelect([rx, rx]).arm !== null,
      length: ({ rx }) => rx.length === 1,
    },
  ],
  'a receive': [
    ({ tx }, isDoer) => isDoer || tx.trySend(1),
    ({ rx }) => rx.tryRecv(),
    {
      trySend: ({ tx }) => tx.trySend(1).ok,
      'a send with no time': ({ tx }) => tx.sendSync(1, { timeout: 0 }).ok,
      trySelect: ({ tx }) => selecting.trySelect([selecting.sendTo(tx, 1)]).arm !== null,
      isFull: ({ tx }) => !tx.isFull,
    },
  ],
  'an acquisition': [
    (held) => held.permit?.release(),
    (held) => Object.assign(held, { permit: held.gate.tryAcquire().unwrap() }),
    { available: ({ gate }) => gate.available === 0 },
  ],
};

for (const [call, [prepare, act, ways]] of Object.entries(CALLS)) {
  for (const [way, sees] of Object.entries(ways)) {
    test(`${call} that has returned is seen by ${way}`, async () => {
      const [tx, rx] = bounded(1);
      const gate = new Semaphore(1);
      const cells = new Int32Array(new SharedArrayBuffer(4 * 96)).fill(100_000, 64, 65);
      const sources = [prepare, act, sees].map(String);
      const side = (isDoer) => inThread(race, { isDoer, cells, sources, tx: tx.clone(), rx: rx.clone(), gate });
      const [doer, other] = await Promise.all([side(true), side(false)]);
      const missed = doer.filter((noticed, round) => !noticed && !other[round]).length;
      assert.equal(missed, 0, `In ${missed} of ${doer.length} races neither side saw the other.`);
    });
  }
}

test('what a thread wrote to shared memory before a send is there after the receive', async () => {
  const cells = new Int32Array(new SharedArrayBuffer(4 * 50_000));
  const [tx, rx] = bounded(16);
  const write = ({ tx, cells }) => {
    for (let index = 0; index < cells.length; index++) {
      cells[index] = 1;
      tx.sendSync(index);
    }
  };
  const read = ({ rx, cells }) => Array.from(rx, (index) => cells[index]).filter(Boolean).length;
  const [, count] = await Promise.all([inThread(write, { tx, cells }), inThread(read, { rx, cells })]);
  assert.equal(count, cells.length);
});

test.run();
