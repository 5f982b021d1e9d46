import assert from 'node:assert/strict';
import { after, at, never, Receiver, tick } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { ascending, channelOf, FORMS, upTo } from './support/forms.js';
import { mistake, outcome, outcomes, stall } from './support/observe.js';
import { inThread } from './support/threads.js';

const test = suite('timers');

/** How many periods lie between two ticks, which must be a whole number. */
function periodsBetween(earlier, later, period) {
  const periods = (later - earlier) / period;
  assert.ok(Math.abs(periods - Math.round(periods)) < 0.01, `${later - earlier} ms is no multiple of ${period}`);
  return Math.round(periods);
}

for (const [form, { recv, poll, empty }] of Object.entries(FORMS)) {
  test(`${form}: after delivers its due time once, never early, and stays open`, async () => {
    const [before, start] = [Date.now(), performance.now()];
    const timer = after(8);
    const made = Date.now();
    const due = outcome(await recv(timer));
    assert.ok(performance.now() - start >= 8);
    assert.ok(due >= before + 7 && due <= made + 10, `due ${due - before} ms after the call`);
    assert.equal(outcome(await poll(timer)), empty);
    assert.ok(timer instanceof Receiver && !timer.isClosed);
  });

  test(`${form}: at takes a Date or a number, in the past too`, async () => {
    const soon = Date.now() + 5;
    assert.equal(outcome(await recv(at(new Date(soon)))), soon);
    assert.ok(Date.now() >= soon);
    assert.equal(outcome(await poll(at(1234))), 1234);
  });

  test(`${form}: tick does not drift, and skips what nobody took`, async () => {
    const ticker = tick(3);
    const first = outcome(await recv(ticker));
    stall(20);
    const late = outcome(await recv(ticker));
    const next = outcome(await recv(ticker));
    assert.ok(periodsBetween(first, late, 3) >= 1);
    assert.ok(periodsBetween(late, next, 3) >= 1);
    assert.ok(periodsBetween(first, next, 3) >= 7);
  });

  test(`${form}: never, and a timer that is far off, deliver nothing`, async () => {
    for (const timer of [never(), after(2 ** 31), after(Infinity), at(8.64e15), tick(2 ** 32)]) {
      assert.equal(outcome(await poll(timer)), empty);
      if (form !== 'try')
        assert.equal(outcome(await timer[form === 'async' ? 'recv' : 'recvSync']({ timeout: 3 })), empty);
      assert.deepEqual([timer.isClosed, timer.isEmpty, timer.length], [false, true, 0]);
    }
  });
}

test('a timer that is due holds one message', () => {
  const ticker = tick(1);
  stall(5);
  assert.deepEqual([ticker.length, ticker.isEmpty], [1, false]);
  assert.equal(after(0).recvManySync(5).unwrap().length, 1);
});

test('tickers work in loops', async () => {
  const ticks = [];
  for (const due of tick(1)) if (ticks.push(due) === 3) break;
  for await (const due of tick(1)) if (ticks.push(due) === 6) break;
  assert.deepEqual(ticks, ascending([...new Set(ticks)]));
});

test('times that make no sense are refused', () => {
  for (const make of [after, at, tick]) {
    for (const time of [Number.NaN, '5', undefined, null]) assert.throws(() => make(time), mistake('ARGUMENT'));
  }
  assert.throws(() => at(new Date(Number.NaN)), mistake('ARGUMENT'));
  for (const period of [0, -1]) assert.throws(() => tick(period), mistake('ARGUMENT'));
});

test('clones share one schedule: a firing goes to one of them', async () => {
  const timer = after(2);
  const clones = [timer, timer.clone(), timer.clone()];
  assert.ok(timer.sameChannel(clones[1]) && !timer.sameChannel(after(2)));
  const results = await Promise.all(clones.map((clone) => clone.recv({ timeout: 20 })));
  assert.equal(results.filter((result) => result.ok).length, 1);
});

test('clones in other threads share it too', async () => {
  const ticker = tick(1);
  const takeTicks = ({ ticker }) => upTo(10).map(() => ticker.recvSync().unwrap());
  const others = upTo(2).map(() => inThread(takeTicks, { ticker: ticker.clone() }));
  const own = await outcomes(upTo(10).map(() => ticker.recv()));
  const ticks = [own, ...(await Promise.all(others))].flat();
  assert.equal(new Set(ticks).size, 30);
  for (const due of ticks) periodsBetween(own[0], due, 1);
});

test('a timer moves inside a message, with what has become of it', async () => {
  const [tx, rx] = channelOf(1);
  const [spent, pending] = [at(1), at(2)];
  spent.tryRecv().unwrap();
  tx.trySend([spent, pending, never()]);
  assert.throws(() => pending.tryRecv(), mistake('MOVED'));
  const pollAll = ({ rx }) => rx.recvSync().val.map((timer) => outcome(timer.tryRecv()));
  assert.deepEqual(await inThread(pollAll, { rx }), ['empty', 2, 'empty']);
});

test('a receive that waits while its timer first crosses threads shares the one firing', async () => {
  const timer = after(15);
  const here = timer.recv({ timeout: 40 });
  const there = inThread(({ timer }) => timer.recvSync({ timeout: 40 }).ok, { timer: timer.clone() });
  assert.notEqual((await here).ok, await there);
});

test('a timer can be dropped or closed, which ends the receives that wait', async () => {
  for (const end of ['drop', 'close']) {
    for (const timer of [after(1e9), tick(1e9), never()]) {
      const receiving = timer.recv();
      timer[end]();
      assert.equal(outcome(await receiving), 'closed');
      if (end === 'drop') assert.throws(() => timer.tryRecv(), mistake('DROPPED'));
    }
  }
});

test('never is a signal that does not fire', () => {
  assert.equal(outcome(never().recvSync({ signal: never(), timeout: 1 })), 'timeout');
});

test.run();
