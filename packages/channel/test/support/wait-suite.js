// What `Wait` promises, for any call that takes one.
import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { after, at, tick } from '@sluice/channel';
import { channelOf } from './forms.js';
import { isPending, mistake, outcome, stall } from './observe.js';
import { inThread } from './threads.js';

const NONSENSE = [
  5,
  'soon',
  { timeout: Number.NaN },
  { timeout: '5' },
  { deadline: Number.NaN },
  { deadline: new Date(Number.NaN) },
  { deadline: 'tomorrow' },
  { signal: {} },
  { signal: new AbortController() },
];

/**
 * `setUp()` returns a `call(wait)` that has to wait, `allow()`, which lets one such call succeed,
 * and `happened()`, which says whether one had its effect. `happened()` may only follow `allow()`.
 */
export function waitSuite(test, title, blocks, setUp) {
  const check = (name, body) => test(`${title}: ${name}`, () => body(setUp()));
  const refuses = (call, wait, expected) =>
    blocks ? assert.throws(() => call(wait), expected) : assert.rejects(call(wait), expected);

  check('a timeout never fires early, and leaves no effect', async ({ call, allow, happened }) => {
    for (const timeout of [0.3, 1, 2.5, 6]) {
      const start = performance.now();
      assert.equal(outcome(await call({ timeout })), 'timeout');
      assert.ok(performance.now() - start >= timeout, `${performance.now() - start} ms of ${timeout}`);
    }
    allow();
    assert.equal(happened(), false);
  });

  check('a deadline is a Date or a number; with a timeout, the earlier counts', async ({ call }) => {
    for (const asGiven of [Number, (ms) => new Date(ms)]) {
      const due = Date.now() + 4;
      assert.equal(outcome(await call({ deadline: asGiven(due), timeout: 1e9 })), 'timeout');
      assert.ok(Date.now() >= due);
    }
    assert.equal(outcome(await call({ deadline: Date.now() + 1e9, timeout: 1 })), 'timeout');
  });

  for (const wait of [{ timeout: 0 }, { deadline: 0 }, { deadline: new Date(1) }]) {
    check(`makes one attempt with ${JSON.stringify(wait)}`, async ({ call, allow, happened }) => {
      assert.equal(outcome(await call(wait)), 'timeout');
      allow();
      assert.ok((await call(wait)).ok);
      assert.equal(happened(), true);
    });
  }

  check('options that are undefined are absent', async ({ call, allow }) => {
    allow();
    assert.ok((await call({ timeout: undefined, deadline: undefined, signal: undefined })).ok);
  });

  check('a signal that has fired prevents the attempt', async ({ call, allow, happened }) => {
    const [stop, shutdown] = channelOf(1);
    stop.trySend('still queued');
    stop.drop();
    allow();
    assert.equal(outcome(await call({ signal: shutdown })), 'aborted');
    if (!blocks) assert.equal(outcome(await call({ signal: AbortSignal.abort(), timeout: 0 })), 'aborted');
    assert.equal(happened(), false);
  });

  check('a channel that another thread closes cancels it', async ({ call, allow, happened }) => {
    const [stop, shutdown] = channelOf(0);
    const closing = inThread(() => stall(5), { stop });
    assert.equal(outcome(await call({ signal: shutdown })), 'aborted');
    await closing;
    allow();
    assert.equal(happened(), false);
  });

  check('a message on the signal’s channel cancels nothing, and stays there', async ({ call }) => {
    const [stop, shutdown] = channelOf(2);
    stop.trySend('before');
    const calling = call({ signal: shutdown, timeout: 3 });
    stop.trySend('during');
    assert.equal(outcome(await calling), 'timeout');
    assert.deepEqual([...shutdown.tryIter()], ['before', 'during']);
    stop.drop();
  });

  check('nonsense is refused, even if the call could succeed', async ({ call, allow, happened }) => {
    allow();
    for (const wait of NONSENSE) await refuses(call, wait, mistake('ARGUMENT'));
    for (const signal of [after(1), at(0), tick(1)]) await refuses(call, { signal }, mistake('ARGUMENT', /timeout/));
    const [stop, shutdown] = channelOf(0);
    await refuses(call, { signal: stop }, mistake('ARGUMENT'));
    shutdown.drop();
    await refuses(call, { signal: shutdown }, mistake('DROPPED'));
    if (blocks) await refuses(call, { signal: new AbortController().signal }, mistake('ARGUMENT', /Receiver|channel/));
    assert.equal(happened(), false);
  });

  if (blocks) return;

  check('an AbortSignal cancels it, with no effect', async ({ call, allow, happened }) => {
    const controller = new AbortController();
    const calling = call({ signal: controller.signal });
    assert.ok(await isPending(calling));
    controller.abort();
    allow();
    assert.equal(outcome(await calling), 'aborted');
    assert.equal(happened(), false);
  });

  check('a signal that fires just after the effect does not hide it', async ({ call, allow, happened }) => {
    const controller = new AbortController();
    const calling = call({ signal: controller.signal });
    allow();
    controller.abort();
    assert.equal((await calling).ok, happened());
  });

  check('a timeout that passes just after the effect does not hide it', async ({ call, allow, happened }) => {
    const calling = call({ timeout: 1 });
    allow();
    stall(3);
    assert.equal((await calling).ok, happened());
  });

  check('leaves no listener on its signal', async ({ call, allow }) => {
    const { signal } = new AbortController();
    for (let i = 0; i < 3; i++) await call({ signal, timeout: 1 });
    const calling = call({ signal });
    allow();
    await calling;
    assert.ok(getEventListeners(signal, 'abort').length <= 1);
  });

  check('the largest timeouts do not overflow', async ({ call }) => {
    const controller = new AbortController();
    const waits = [2 ** 31, 2 ** 32 + 1, Number.MAX_SAFE_INTEGER, Number.MAX_VALUE, Infinity]
      .map((timeout) => ({ timeout }))
      .concat({ deadline: new Date(8.64e15) }, { deadline: Infinity });
    const calls = waits.map((wait) => call({ ...wait, signal: controller.signal }));
    await setTimeout(5);
    controller.abort();
    for (const calling of calls) assert.equal(outcome(await calling), 'aborted');
  });
}
