// The policy of waiting, against a scripted clock and a scripted channel; and the waking of naps, on real threads.
import assert from 'node:assert/strict';
import { getEnvironmentData } from 'node:worker_threads';
import { bounded } from '@sluice/channel';
import { suite, until } from '../../../test/harness.js';
import { CHANNEL_LOW_WATER, CHANNEL_RECEIVER_FUTEX } from '../dist/generated/layout.js';
import { Backoff, Spinner } from '../dist/waiting/backoff.js';
import { inThread } from './support/threads.js';

const test = suite('backoff');

const READING_MS = 0.001;

/** Each reading takes a microsecond. */
function scriptedClock() {
  const clock = () => (clock.time += READING_MS);
  clock.time = 0;
  clock.during = (work) => {
    const start = clock.time;
    work();
    return clock.time - start;
  };
  return clock;
}

const never = () => false;
const isNear = (ms, expected) => Math.abs(ms - expected) < 5 * READING_MS;

/** A handle's Backoff, on an end whose other end does nothing unless the test does it. */
function scripted({ capacity = 1024, sends = true, spinner = { spin: never }, onNap = () => true } = {}) {
  const clock = scriptedClock();
  const end = {
    capacity,
    sends,
    count: 0,
    isReady: false,
    naps: [],
    wakes: 0,
    passed: () => end.count | 0,
    delivered: () => end.count | 0,
    mayProceed: () => end.isReady,
    wakeOtherEnd: () => end.wakes++,
    nap(ms) {
      end.naps.push(ms);
      return onNap(end, clock);
    },
  };
  const backoff = new Backoff(end, spinner ?? new Spinner(undefined, clock), clock);
  /** Lets messages pass at a pace, and then has a call wait. Tells whether it napped. */
  function flow(messages, msEach, deadline = Infinity) {
    end.count += messages;
    clock.time += messages * msEach;
    const naps = end.naps.length;
    backoff.shouldRetry(0, deadline);
    return end.naps.length > naps;
  }
  backoff.shouldRetry(0, Infinity);
  return { backoff, clock, end, flow };
}

test('a spin ends when its look succeeds, at its deadline, or after its time', () => {
  const clock = scriptedClock();
  const spinner = new Spinner(0.05, clock);
  const spin = (look, deadline) => clock.during(() => spinner.spin(look, undefined, clock.time + deadline));
  const soon = clock.time + 0.02;
  assert.ok(
    isNear(
      spin(() => clock.time >= soon, Infinity),
      0.02,
    ),
  );
  assert.ok(isNear(spin(never, 0.01), 0.01));
  assert.ok(isNear(spin(never, Infinity), 0.05));
});

test('spins in vain become rare but longer, and come back once they succeed', () => {
  const clock = scriptedClock();
  const spinner = new Spinner(0.05, clock);
  const waits = (count, look) => Array.from({ length: count }, () => spinner.spin(look, undefined, Infinity));
  waits(1000, never);
  assert.ok(
    isNear(
      clock.during(() => waits(257, never)),
      0.25,
    ),
    'one spin in 257 waits',
  );
  waits(257, () => true);
  assert.ok(waits(100, () => true).every(Boolean));
});

test('a spin that drags on wakes the other end, once', () => {
  const { backoff, end } = scripted({ spinner: null });
  assert.equal(end.wakes, 1);
  end.isReady = true;
  assert.equal(backoff.shouldRetry(0, Infinity), true);
  assert.equal(end.wakes, 1);
});

test('spins that succeed only by giving the core to the thread they wake become rare', () => {
  const spins = (wakes, looksToAnswer) => {
    const spinner = new Spinner(0.05, scriptedClock());
    const wait = () => {
      let looksLeft = Infinity;
      const onSlow = () => {
        looksLeft = looksToAnswer;
        return wakes;
      };
      return spinner.spin(() => looksLeft-- === 0, undefined, Infinity, onSlow);
    };
    return Array.from({ length: 1000 }, wait).filter(Boolean).length;
  };
  assert.equal(spins(false, 0), 1000);
  assert.equal(spins(true, 100), 1000);
  assert.ok(spins(true, 0) < 20, `${spins(true, 0)} spins`);
});

test('a call pauses in a stream, and in a conversation only now and then', () => {
  const { backoff, clock, end } = scripted();
  end.isReady = true;
  const pausesAfter = (messages) => {
    end.count += messages;
    return clock.during(() => backoff.pause()) > 0;
  };
  const pauses = (messages) => Array.from({ length: 128 }, () => pausesAfter(messages)).filter(Boolean).length;
  assert.equal(pauses(1), 2);
  assert.equal(pauses(100), 128);
  end.isReady = false;
  assert.ok(pauses(100) <= 4, 'the other end does not move meanwhile');
});

test('a pause is shorter while calls move large batches', () => {
  const { backoff, clock, end } = scripted();
  end.isReady = true;
  const pauseAfter = (batch) => {
    backoff.noteBatch(batch);
    end.count += 1000;
    return clock.during(() => backoff.pause());
  };
  const [before, large, after] = [10, 256, 10].map(pauseAfter);
  assert.ok(large > 0 && large < 0.6 * Math.min(before, after), `${[before, large, after]}`);
});

test('a call that keeps losing to rivals joins the queue, and one whose time is up does not wait', () => {
  const { backoff, clock } = scripted({ spinner: { spin: () => true } });
  const rounds = Array.from({ length: 6 }, (_, round) => backoff.shouldRetry(round, Infinity));
  assert.deepEqual(rounds, [true, true, true, true, false, false]);
  assert.equal(backoff.shouldRetry(0, clock.time), false);
});

test('a sender naps, without spinning, while receivers work through a long buffer', () => {
  const napsAt = (msEach, capacity = 1024) => {
    const { flow } = scripted({ capacity, spinner: { spin: () => true } });
    flow(1024, msEach);
    return flow(1024, msEach);
  };
  assert.equal(napsAt(0.001), true);
  assert.equal(napsAt(0.00002), false, 'they will be through in a moment');
  assert.equal(napsAt(1), false, 'they can afford to wake it for each message');
  assert.equal(napsAt(0.04, 8), false, 'the buffer is too small');
});

test('on a buffer too small for a stream, a call only spins', () => {
  for (const isReady of [true, false]) {
    const { backoff, clock, end } = scripted({ capacity: 15, spinner: { spin: () => isReady } });
    const spent = clock.during(() => {
      for (let wait = 0; wait < 200; wait++, end.count += 15) assert.equal(backoff.shouldRetry(0, Infinity), isReady);
    });
    assert.equal(spent, 0, 'it read the clock');
    assert.deepEqual(end.naps, []);
  }
});

test('after a spin in vain a call naps once, for no less than a millisecond, and then joins the queue', () => {
  const { backoff, end, flow } = scripted({ capacity: 16 });
  assert.equal(flow(16, 0.001), true);
  assert.equal(backoff.shouldRetry(1, Infinity), false);
  assert.deepEqual(end.naps, [1]);
});

test('a receiver naps only if the senders have been filling the buffer', () => {
  assert.equal(scripted({ sends: false }).flow(1024, 0.0001), true);
  assert.equal(scripted({ sends: false }).flow(100, 0.0001), false);
  assert.equal(scripted({ sends: false, capacity: Infinity }).flow(1e6, 0.0001), false);
});

test('no nap reaches past a deadline', () => {
  const { clock, flow } = scripted({ capacity: 16 });
  assert.equal(flow(16, 0.001, clock.time + 1), false);
  assert.equal(flow(16, 0.001, clock.time + 10), true);
});

test('the counts may wrap', () => {
  const { end, flow } = scripted({ capacity: 16 });
  end.count = 2 ** 31 - 40;
  flow(16, 1);
  assert.deepEqual([flow(16, 0.001), flow(16, 0.001), flow(16, 0.001)], [true, true, true]);
});

for (const timerMs of [1, 15.6]) {
  test(`naps that nobody ends take a small share of the time, with timers of ${timerMs} ms`, () => {
    const { clock, end, flow } = scripted({
      onNap(end, clock) {
        clock.time += timerMs;
        end.isReady = true;
        return false;
      },
    });
    while (clock.time < 2000 * timerMs) {
      end.isReady = false;
      flow(1024, 0.0001);
    }
    assert.ok(end.naps.length > 10 && end.naps.length < 30, `${end.naps.length} naps`);
  });
}

test('naps go on if they time out while other handles keep the messages moving', () => {
  const { flow } = scripted({
    onNap(end, clock) {
      clock.time += 1;
      end.count += 10_000;
      end.isReady = true;
      return false;
    },
  });
  assert.ok(Array.from({ length: 20 }, () => flow(1024, 0.001)).every(Boolean));
});

const wordOf = (handle, offset) =>
  new Int32Array(getEnvironmentData('sluice.heap').buffer)[(handle.channel + offset) >> 2];

/** A full channel on which a sender naps. `napping` gives the length that it finds on waking. */
async function fullWithNapper(message) {
  const [tx, rx] = bounded(16);
  tx.sendManySync(Array(16).fill(message));
  const napping = inThread(({ tx }) => tx.backoff().end.nap(Infinity) && tx.length, { tx: tx.clone() });
  await until(() => wordOf(tx, CHANNEL_LOW_WATER) === 12);
  return { tx, rx, napping };
}

// These naps have no time limit, so only the other end can end them.
test('a sender that naps is woken when a quarter of the buffer is left', async () => {
  for (const message of [1, 'text']) {
    const { rx, napping } = await fullWithNapper(message);
    for (let taken = 0; taken < 12; taken++) rx.tryRecv().unwrap();
    assert.equal(await napping, 4);
  }
});

test('a sender naps on while another refills the buffer, and is woken once that one has stopped', async () => {
  for (const message of [1, 'text']) {
    const { tx, rx, napping } = await fullWithNapper(message);
    for (let taken = 0; taken < 100; taken++) {
      rx.tryRecv().unwrap();
      tx.trySend(message).unwrap();
    }
    for (let taken = 0; taken < 12; taken++) rx.tryRecv().unwrap();
    assert.equal(wordOf(tx, CHANNEL_LOW_WATER), 112);
    assert.equal(await napping, 4);
  }
});

test('a receiver that naps is woken when a sender has to wait, and when the last one goes', async () => {
  const fill = (tx) => tx.sendMany(Array(17).fill(0), { timeout: 50 });
  const block = (tx) => Array.from({ length: 17 }, () => tx.sendSync(0, { timeout: 50 }));
  for (const act of [fill, block, (tx) => tx.drop()]) {
    const [tx, rx] = bounded(16);
    const napping = inThread(({ rx }) => rx.backoff().end.nap(Infinity), { rx });
    await until(() => wordOf(tx, CHANNEL_RECEIVER_FUTEX) === 1);
    await act(tx);
    assert.equal(await napping, true);
  }
});

test.run();
