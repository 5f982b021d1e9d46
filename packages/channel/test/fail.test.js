// A channel that is closed with a reason: by `fail`, or by `failOnError` when the owner of a Sender goes wrong.
import assert from 'node:assert/strict';
import { after, bounded, ChannelError, Semaphore, unbounded } from '@sluice/channel';
import { failResources, failureOf, pack, setEndReason } from '@sluice/channel/internal';
import { merge, select, selectSync, sendTo, trySelect } from '@sluice/select';
import { suite } from '../../../test/harness.js';
import { CAPACITIES, channelOf, FORMS } from './support/forms.js';
import { mistake, outcome, receivesWait, sendsWait, until, usedBytes } from './support/observe.js';
import { inProcess } from './support/program.js';
import { inThread, startThread } from './support/threads.js';

const test = suite('fail');

const REASON = Object.assign(new RangeError('the export was cut short', { cause: 'disk' }), { code: 'E_SHORT' });

function isCopyOfReason(copy) {
  assert.notEqual(copy, REASON);
  assert.ok(copy instanceof RangeError, String(copy));
  assert.deepEqual(
    [copy.message, copy.cause, copy.code, copy.stack],
    [REASON.message, 'disk', 'E_SHORT', REASON.stack],
  );
  return true;
}

function assertFailed({ err, val }, kind = 'closed') {
  assert.ok(err && val instanceof ChannelError && val.kind === kind, String(val));
  isCopyOfReason(val.cause);
}

for (const capacity of CAPACITIES) {
  for (const [name, form] of Object.entries(FORMS)) {
    test(`at capacity ${capacity}, ${name} calls get what is left, and then the reason`, async () => {
      const [tx, rx] = channelOf(capacity);
      if (capacity > 0) tx.trySend('left');
      tx.fail(REASON);
      assertFailed(await form.send(tx, 1));
      assertFailed(await form.offer(tx, 'text'));
      if (capacity > 0) assert.equal(outcome(await form.recv(rx)), 'left');
      assertFailed(await form.recv(rx));
      assertFailed(await form.poll(rx));
    });
  }

  test(`at capacity ${capacity}, calls that wait in this thread and in others get the reason`, async () => {
    const [tx, rx] = channelOf(capacity);
    const loop = ({ rx }) => assert.throws(() => [...rx], { code: 'E_SHORT' });
    const threads = [
      inThread(({ rx }) => rx.recvSync().val.cause.code, { rx: rx.clone() }),
      inThread(loop, { rx: rx.clone() }),
    ];
    const calls = [rx.recv(), rx.recv({ timeout: 1e6 }), rx.recvMany(5), select([rx]).then(({ result }) => result)];
    const looping = assert.rejects(rx[Symbol.asyncIterator]().next(), isCopyOfReason);
    await receivesWait(rx, 7);
    tx.fail(REASON);
    for (const call of calls) assertFailed(await call);
    await looping;
    assert.deepEqual(await Promise.all(threads), ['E_SHORT', undefined]);
  });
}

test('sends that wait get the reason and their handles back, and sendMany tells how far it got', async () => {
  const [tx, rx] = channelOf(1);
  const [inner] = channelOf(0);
  const calls = [tx.sendMany([1, 2, 3]), tx.send({ inner }), select([sendTo(tx, 4)]).then(({ result }) => result)];
  rx.fail(REASON);
  for (const call of [...calls, tx.sendManySync([]), tx.forceSend(5), trySelect([sendTo(tx, 6)]).result]) {
    assertFailed(await call);
  }
  assert.deepEqual([(await calls[0]).val.sent, inner.isClosed, [...rx.tryIter()]], [1, false, [1]]);
});

test('loops and merge yield what is left, and throw the reason', async () => {
  const loops = {
    forOf: (iterable, seen) => {
      for (const n of iterable) seen.push(n);
    },
    forAwait: async (iterable, seen) => {
      for await (const n of iterable) seen.push(n);
    },
  };
  for (const loop of Object.values(loops)) {
    for (const iterableOf of [(rx) => rx, (rx) => merge([rx, channelOf(1)[1]])]) {
      const [tx, rx] = channelOf(7);
      const seen = [];
      tx.sendManySync([1, 2, 3]);
      tx.fail(REASON);
      await assert.rejects(async () => loop(iterableOf(rx), seen), isCopyOfReason);
      assert.deepEqual(seen, [1, 2, 3]);
    }
  }
});

test('any value is a reason, a falsy one too, and is copied at the call', () => {
  for (const reason of [undefined, null, 0, '', { rows: [1] }, 'x'.repeat(100_000)]) {
    const [tx, rx] = channelOf(1);
    const copy = structuredClone(reason);
    tx.fail(reason);
    reason?.rows?.push(2);
    assert.deepEqual(failureOf(rx), { cause: copy });
    assert.throws(
      () => [...rx],
      (thrown) => assert.deepEqual(thrown, copy) ?? true,
    );
  }
});

test('the error is shared and frozen, and unwrap() tells the reason', () => {
  const [tx, rx] = channelOf(1);
  tx.fail(REASON);
  assert.ok(rx.tryRecv().val === tx.trySend(1).val && Object.isFrozen(rx.tryRecv().val));
  assert.throws(() => rx.tryRecv().unwrap(), /channel has failed: the export was cut short/);
});

test('the first end of a channel stands', () => {
  const [[failed, fromFailed], [closed, fromClosed]] = [channelOf(1), channelOf(1)];
  failed.fail(REASON);
  failed.fail('later');
  failed.close();
  failed.drop();
  assertFailed(fromFailed.tryRecv());
  closed.close();
  closed.fail(() => {});
  assert.ok(!('cause' in fromClosed.tryRecv().val) && failureOf(closed) === undefined);
  assert.throws(() => failed.fail(1), mistake('DROPPED'));
});

test('a reason that cannot be copied for every receiver is refused, and the channel stays open', () => {
  const [tx, rx] = channelOf(1);
  const [inner] = channelOf(1);
  assert.throws(() => tx.fail({ retry() {} }), mistake('VALUE', /retry/));
  assert.throws(() => tx.fail({ inner }), mistake('VALUE', /cannot hold a handle/));
  assert.deepEqual([rx.isClosed, inner.isClosed], [false, false]);
});

test('it is the reason of `signal`, and the cause for calls that the channel cancels, though no handle is left', async () => {
  const before = usedBytes();
  const [tx, rx] = bounded(0);
  const [open, other] = bounded(0);
  const { signal } = rx;
  const [cancelled, sending] = [other.recv({ signal: rx }), tx.send(1)];
  tx.drop();
  rx.fail(REASON);
  rx.drop();
  assertFailed(await cancelled, 'aborted');
  assertFailed(await sending);
  await until(() => signal.aborted);
  isCopyOfReason(signal.reason);
  for (const handle of [open, other]) handle.drop();
  assert.ok(usedBytes() <= before);
});

test('the reason that an AbortSignal was given is the cause of each call that it cancels', async () => {
  const [[tx], [, rx]] = [channelOf(0), channelOf(0)];
  const semaphore = new Semaphore(1);
  const permit = semaphore.tryAcquire().unwrap();
  const controller = new AbortController();
  const wait = { signal: controller.signal };
  const calls = () => [
    ...[tx.send(1, wait), tx.sendMany([1], wait), rx.recv(wait), rx.recvMany(2, wait), semaphore.acquire(wait)],
    select([rx], wait).then(({ result }) => result),
  ];
  const waiting = calls();
  controller.abort(REASON);
  for (const { val } of await Promise.all([...waiting, ...calls()]))
    assert.ok(val.kind === 'aborted' && val.cause === REASON);
  permit.release();
});

test('a timer can fail too', async () => {
  const timer = after(1e9);
  const waiting = timer.clone().recv();
  timer.fail(REASON);
  assertFailed(await waiting);
  assertFailed(selectSync([timer]).result);
});

const ENDINGS = {
  'terminate()': /^Thread \d+ died/,
  'process.exit(3)': /^Thread \d+ exited with code 3/,
  'a throw': /^Thread \d+ died of an error: uncaught/,
  'an unhandled rejection': /^Thread \d+ died of an error: unhandled/,
  'running out of memory': /^Thread \d+ died/,
  'process.exit(0)': undefined,
  'an empty event loop': undefined,
};

async function produceAndEnd({ tx, how }) {
  globalThis.held = [tx.clone()];
  tx.sendSync('half');
  if (how === 'an empty event loop') return (await import('node:worker_threads')).parentPort.unref();
  if (how.startsWith('process.exit')) process.exit(Number(how.at(-2)));
  if (how === 'a throw') setImmediate(() => assert.fail('uncaught'));
  if (how === 'an unhandled rejection') Promise.reject(new Error('unhandled'));
  if (how === 'running out of memory') for (;;) globalThis.held.push(Array(10_000).fill(0.5));
  await after(1e9).recv();
}

for (const [how, message] of Object.entries(ENDINGS)) {
  for (const sync of process.platform === 'linux' ? ['', 'Sync'] : ['']) {
    test(`with failOnError, recv${sync} tells whether a thread that ended by ${how} went wrong`, async () => {
      const [tx, rx] = bounded(1, { failOnError: true });
      const thread = startThread(how.includes('memory') ? { resourceLimits: { maxOldGenerationSizeMb: 16 } } : {});
      thread.doom(produceAndEnd, { tx, how });
      assert.equal(outcome(await rx[`recv${sync}`]()), 'half');
      if (how === 'terminate()') thread.worker.terminate();
      const { val } = await rx[`recv${sync}`]();
      assert.deepEqual([val.kind, 'cause' in val], ['closed', message !== undefined]);
      if (message !== undefined) assert.match(val.cause.message, message);
      if (how === 'a throw') assert.equal(val.cause.cause.code, 'ERR_ASSERTION');
      await thread.exited;
      rx.drop();
    });
  }
}

test('a death fails a channel that has other Senders, and only one with the option', async () => {
  const [[tx, rx], [plain, fromPlain]] = [unbounded({ failOnError: true }), channelOf(1)];
  const thread = startThread();
  thread.doom(({ plain }) => [plain.sendSync(1), after(1e9).recvSync()], { tx: tx.clone(), plain });
  await fromPlain.recv();
  setEndReason(thread.id, REASON);
  await thread.worker.terminate();
  assertFailed(tx.trySend(1));
  assert.deepEqual([fromPlain.isClosed, failureOf(fromPlain)], [true, undefined]);
  for (const handle of [tx, rx]) handle.drop();
});

test('a send that still waits when its thread is killed counts as a Sender', async () => {
  const [tx, rx] = bounded(0, { name: 'last send', failOnError: true });
  const thread = startThread();
  const [said, heard] = channelOf(1);
  thread.doom(({ tx, said }) => Promise.all([tx.send(1), tx.drop(), said.send(1), after(1e9).recv()]), { tx, said });
  await Promise.all([sendsWait(rx), heard.recv()]);
  await thread.worker.terminate();
  assert.match(rx.tryRecv().val.cause.message, /died/);
  rx.drop();
});

test('failResources fails Senders, also inside a packed value or a message, and never throws', () => {
  const before = usedBytes();
  const pairs = [1, 2, 3, 4].map(() => bounded(1, { failOnError: true }));
  const [[direct], [packed], [queued], [odd, fromOdd]] = pairs;
  const [post, inbox] = bounded(1, { failOnError: true });
  post.trySend({ queued });
  failResources([direct, pack({ packed }), inbox], REASON);
  for (const [, rx] of pairs.slice(0, 3)) assertFailed(rx.tryRecv());
  assert.deepEqual([post.isClosed, failureOf(post)], [true, undefined]);
  failResources([odd], { message: 'no copy', retry() {} });
  assert.equal(failureOf(fromOdd).cause.message, 'no copy');
  for (const handle of [post, ...pairs.flat()]) handle.drop();
  assert.ok(usedBytes() <= before);
});

test('in a full heap `fail` is refused, and a death still fails the channel', async () => {
  const main = async () => {
    const { failResources } = await import('@sluice/channel/internal');
    const [tx, rx] = bounded(1, { failOnError: true });
    const [filler, kept] = unbounded();
    for (const size of [10_000, 300])
      assert.throws(() => {
        for (;;) filler.trySend('x'.repeat(size));
      }, mistake('LIMIT'));
    const reason = new Error('x'.repeat(50_000));
    assert.throws(() => tx.fail(reason), mistake('LIMIT'));
    assert.equal(rx.isClosed, false);
    failResources([tx], reason);
    assert.match(rx.tryRecv().val.cause.message, /reason could not be kept/);
    kept.drop();
  };
  await inProcess(main, { env: { SLUICE_HEAP_MB: '1' } });
});

test('failOnError must be true or false', () => {
  assert.throws(() => bounded(1, { failOnError: 'yes' }), mistake('ARGUMENT', /failOnError/));
});

test.run();
