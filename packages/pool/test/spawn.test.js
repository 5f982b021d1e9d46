import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { bounded, unbounded } from '@sluice/channel';
import { scope, spawn, transfer } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { cells, failed, hoard, spinForEver, work } from './rig.js';

const test = suite('spawn and scope');

/** Says that it has begun, waits for cancellation, and says that it has cleaned up. */
function polite(tx, { done }) {
  tx.trySend('begun');
  done.recvSync();
  tx.trySend('cleaned up');
}

test('a thread gets its input, context and options, and timers do not keep it', async () => {
  const deadline = Date.now() + 600_000;
  const [tx, rx] = unbounded();
  const task = async ({ tx, shared }, { state, thread, deadline, cancelled }) => {
    setInterval(() => {}, 1000);
    globalThis.kept = tx.clone();
    const { resourceLimits } = await import('node:worker_threads');
    const settings = [
      { ...process.env }.COLOUR,
      'NOTHING' in process.env,
      process.execArgv,
      resourceLimits.stackSizeMb,
    ];
    return { tx, shared, seen: [state, thread, deadline, cancelled, ...settings] };
  };
  const options = {
    deadline,
    env: { COLOUR: 'red', NOTHING: undefined },
    execArgv: ['--no-warnings'],
    resourceLimits: { stackSizeMb: 2 },
  };
  const shared = cells(1);
  const thread = spawn(task, { tx, shared }, options);
  const result = (await thread.join()).unwrap();
  assert.deepEqual(result.seen, [undefined, 0, deadline, false, 'red', false, ['--no-warnings'], 2]);
  result.shared[0] = 1;
  result.tx.drop();
  assert.deepEqual([shared[0], rx.isClosed], [1, true]);
  thread.cancel();
  await thread.terminate();
  assert.equal((await thread.join()).val, result);
});

test('a buffer is transferred there and back', async () => {
  const bytes = Uint8Array.of(1, 2);
  const thread = spawn(work.reverse, transfer(bytes, [bytes.buffer]));
  assert.equal(bytes.length, 0);
  assert.deepEqual((await thread.join()).unwrap().bytes, Uint8Array.of(2, 1));
});

test('a thread ends only after the sends that it left waiting, also while its parent blocks', async () => {
  const [tx, rx] = bounded(0);
  const thread = spawn((out) => [1, 2, 3].map((n) => out.send(n)).length, tx);
  assert.deepEqual([...rx], [1, 2, 3]);
  assert.equal((await thread.join()).unwrap(), 3);
});

test('a throw, a result that cannot travel, a missing export and an exit each fail the thread', async () => {
  const [tx, rx] = unbounded();
  const threads = [work.overQuota, () => () => {}, work.nothing, () => process.exit(2)].map((task) =>
    spawn(task, tx.clone(), { name: 'odd' }),
  );
  tx.drop();
  assert.deepEqual([...rx], []);
  const [thrown, untravelled, missing, exited] = await Promise.all(threads.map((thread) => thread.join()));
  assert.equal(failed(thrown, 'threw', true).cause.code, 'E_QUOTA');
  assert.equal(failed(untravelled, 'threw', true).cause.code, 'ERR_SLUICE_VALUE');
  assert.match(failed(missing, 'threw', false).message, /"odd".*"nothing"/);
  assert.match(failed(exited, 'crashed', true).message, /exit code 2/);
});

test('cancel() and disposal ask first; a task that does not listen is killed after the grace', async () => {
  const [tx, rx] = unbounded();
  const threads = [spawn(polite, tx.clone(), { grace: Infinity }), spawn(spinForEver, tx, { grace: 5 })];
  for (const _ of threads) await rx.recv();
  threads[1].cancel();
  await threads[0][Symbol.asyncDispose]();
  for (const thread of threads) failed(await thread.join(), 'aborted', true);
  assert.deepEqual([...rx], ['cleaned up']);
});

test('terminate() does not ask', async () => {
  const [tx, rx] = unbounded();
  const thread = spawn(spinForEver, tx, { grace: Infinity });
  await rx.recv();
  await thread.terminate();
  assert.equal(rx.isClosed, true);
  failed(await thread.join(), 'aborted', true);
});

test('a thread that is stopped before it begins never does, and its handles are dropped', async () => {
  const [tx, rx] = unbounded();
  failed(await spawn(polite, tx.clone(), { timeout: 0 }).join(), 'timeout', false);
  failed(await spawn(polite, tx.clone(), { signal: AbortSignal.abort() }).join(), 'aborted', false);
  failed(await spawn(polite, tx.clone(), { timeout: 1 }).join(), 'timeout');
  assert.throws(() => spawn(polite, tx.clone(), { execArgv: ['--no-such-flag'] }), { code: 'ERR_SLUICE_ARGUMENT' });
  assert.throws(() => spawn(polite, tx, { grace: -1 }), { code: 'ERR_SLUICE_ARGUMENT' });
  tx.drop();
  assert.equal(rx.isClosed, true);
});

test('a thread that ends after its deadline is late, though its parent was blocked and never said so', async () => {
  const [tx, rx] = unbounded();
  const task = (_, context) => {
    while (!context.cancelled);
    return 'too late';
  };
  const thread = spawn(task, tx, { timeout: 50 });
  assert.equal(rx.recvSync().val.kind, 'closed');
  failed(await thread.join(), 'timeout');
});

const deathsUnseen = {
  'a throw': () => JSON.parse('{'),
  'a stray error': () => new Promise(() => setTimeout(() => JSON.parse('{'))),
  'process.exit': () => process.exit(1),
  // Only Linux shows a blocked thread that another has gone without a word.
  ...(process.platform === 'linux' && { 'lack of memory': hoard }),
};

for (const [death, task] of Object.entries(deathsUnseen)) {
  test(`a thread that dies of ${death} closes its channels while its parent blocks`, async () => {
    const [tx, rx] = unbounded();
    const thread = spawn(task, tx, { resourceLimits: { maxOldGenerationSizeMb: 16 } });
    assert.equal(rx.recvSync({ timeout: 50_000 }).val.kind, 'closed');
    failed(await thread.join(), death === 'a throw' ? 'threw' : 'crashed', true);
  });
}

test('so does one that was terminated just before, whether or not it had begun', async () => {
  for (const begun of process.platform === 'linux' ? [false, true] : [false]) {
    const [tx, rx] = unbounded();
    const thread = spawn(spinForEver, tx);
    if (begun) rx.recvSync().unwrap();
    const terminated = thread.terminate();
    let result;
    do result = rx.recvSync({ timeout: 50_000 });
    while (result.ok);
    assert.equal(result.val.kind, 'closed');
    await terminated;
  }
});

test("a killed thread takes its own threads' handles with it, even before they have started", async () => {
  const [tx, rx] = unbounded();
  const parent = spawn(async (out) => {
    (await import('@sluice/pool')).spawn((_, { done }) => done.recv(), out.clone());
    out.trySend('spawned');
    for (;;);
  }, tx);
  await rx.recv();
  await parent.terminate();
  assert.equal(rx.isClosed, true);
});

test('a scope settles after all its threads; one that the body stopped has not failed', async () => {
  const [tx, rx] = unbounded();
  let leaked;
  const result = await scope((threads) => {
    leaked = threads;
    threads.spawn((out) => out.trySend('unjoined').ok, tx);
    threads.spawn((_, { done }) => done.recv()).cancel();
    return 'body';
  });
  assert.deepEqual([result.unwrap(), rx.isClosed, rx.length, leaked.signal.aborted], ['body', true, 1, false]);
  assert.throws(() => leaked.spawn(() => {}), /scope has ended/);
});

test('the first thread to fail cancels the others and the signal, and is the result', async () => {
  const [tx, rx] = unbounded();
  const result = await scope(async (threads) => {
    threads.spawn(polite, tx.clone(), { grace: Infinity });
    await rx.recv();
    const failing = threads.spawn(work.overQuota);
    await failing.join();
    failed(await threads.spawn(polite, tx).join(), 'aborted', false);
    await sleep(600_000, undefined, { signal: threads.signal });
  });
  assert.equal(failed(result, 'threw', true).cause.code, 'E_QUOTA');
  assert.deepEqual([...rx], ['cleaned up']);
});

test('if the body throws, the threads are cancelled and joined first', async () => {
  const [tx, rx] = unbounded();
  const body = async (threads) => {
    threads.spawn(polite, tx, { grace: Infinity });
    await rx.recv();
    throw new Error('from the body');
  };
  await assert.rejects(scope(body), /from the body/);
  assert.deepEqual([rx.isClosed, ...rx], [true, 'cleaned up']);
  await assert.rejects(scope('body'), { code: 'ERR_SLUICE_ARGUMENT' });
});

test("a scope's deadline and signal cover its threads", async () => {
  const controller = new AbortController();
  const deadline = Date.now() + 600_000;
  const [tx, rx] = unbounded();
  const body = (threads) =>
    void threads.spawn((out, context) => out.trySend(context.deadline).ok && context.done.recv(), tx);
  const result = scope(body, { signal: controller.signal, deadline });
  assert.equal((await rx.recv()).unwrap(), deadline);
  controller.abort();
  failed(await result, 'aborted', true);
  failed(await scope(({ signal }) => sleep(600_000, 0, { signal }), { timeout: 20 }), 'timeout');
  failed(await scope(assert.fail, { signal: controller.signal }), 'aborted', false);
});

test.run();
