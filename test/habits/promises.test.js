// Programs written in the habits of promises. Each gives what a plain loop gives, or an error that names the cause.
import assert from 'node:assert/strict';
import { bounded, unbounded } from '@sluice/channel';
import { from, range } from '@sluice/pipeline';
import { Pool, scope, spawn } from '@sluice/pool';
import { select } from '@sluice/select';
import { suite } from '../harness.js';

const test = suite('promise habits');
const numbers = Array.from({ length: 100 }, (_, n) => n);
const value = async (run) => (await run).unwrap();

async function withPool(body) {
  const pool = new Pool({ threads: 2, queue: 4 });
  try {
    await body(pool);
  } finally {
    await pool.close();
  }
}

test('Promise.all takes more jobs than the queue holds', () =>
  withPool(async (pool) => {
    assert.deepEqual(
      await Promise.all(numbers.map((n) => value(pool.run(async (n) => n * n, n)))),
      numbers.map((n) => n * n),
    );
  }));

test('Promise.allSettled keeps what was thrown, error or not', () =>
  withPool(async (pool) => {
    const reasons = ['text', 0, null, undefined, { code: 42 }];
    const settled = await Promise.allSettled(
      reasons.map((reason) => value(pool.run((reason) => Promise.reject(reason), reason))),
    );
    assert.deepEqual(
      settled.map(({ reason }) => [reason.kind, reason.cause]),
      reasons.map((reason) => ['threw', reason]),
    );
  }));

test('a promise in an input or a result is named', () =>
  withPool(async (pool) => {
    await assert.rejects(async () => pool.run((n) => n, Promise.resolve(1)), /promise/i);
    await assert.rejects(() => value(pool.run((list) => list.map(async (n) => n), [1])), /promise/i);
  }));

test('calling the task in place of passing it is refused', () =>
  withPool(async (pool) => {
    const double = async (n) => n * 2;
    await assert.rejects(async () => pool.run(double(2)), /function/);
  }));

test('close finishes the jobs that nobody awaited', async () => {
  const [tx, rx] = unbounded();
  await withPool((pool) => {
    for (const n of numbers) pool.run(({ n, tx }) => void tx.send(n), { n, tx: tx.clone() });
  });
  tx.drop();
  assert.deepEqual(
    [...rx].sort((a, b) => a - b),
    numbers,
  );
});

test('sends that nobody awaits arrive in order after their thread returns', async () => {
  const [tx, rx] = bounded(1);
  const thread = spawn(
    ({ numbers, tx }) => {
      numbers.forEach(async (n) => {
        await tx.send(n);
      });
    },
    { numbers, tx },
  );
  const received = [];
  for await (const n of rx) received.push(n);
  await value(thread.join());
  assert.deepEqual(received, numbers);
});

test('Promise.all pairs sends and receives on a rendezvous', async () => {
  const [tx, rx] = bounded(0);
  const [received] = await Promise.all([
    Promise.all(numbers.map(() => value(rx.recv()))),
    ...numbers.map((n) => tx.send(n)),
  ]);
  tx.drop();
  assert.deepEqual(received, numbers);
});

test('the loser of Promise.race takes nothing once it is aborted', async () => {
  const [tx, rx] = bounded(1);
  const controller = new AbortController();
  assert.equal(await Promise.race([rx.recv({ signal: controller.signal }), 'late']), 'late');
  controller.abort();
  await tx.send('kept');
  tx.drop();
  assert.equal(await value(rx.recv()), 'kept');
});

test('select refuses the promises that Promise.race would take', async () => {
  const [tx, rx] = bounded(1);
  await assert.rejects(async () => select([rx.recv()]), /promise/i);
  tx.drop();
});

test('a scope waits for threads that nobody joined, and gives their failure', async () => {
  const result = await scope((threads) => {
    threads.spawn(() => Promise.reject('no disk'));
  });
  assert.equal(result.val.cause, 'no disk');
  assert.match(result.val.message, /no disk/);
});

test('Promise.all joins the threads of a scope', async () => {
  const squares = scope((threads) => Promise.all([2, 3].map((n) => value(threads.spawn((n) => n * n, n).join()))));
  assert.deepEqual(await value(squares), [4, 9]);
});

test('async callbacks of filter, flatMap, reduce and find are awaited', async () => {
  const odd = from(numbers).filter(async (n) => n % 2);
  assert.equal(await value(odd.flatMap(async (n) => [n, n]).reduce(async (sum, n) => sum + n, 0)), 5000);
  assert.equal(await value(odd.find(async (n) => n > 50)), 51);
});

test('an array of promises is refused with the remedy', async () => {
  await assert.rejects(
    () =>
      value(
        from(numbers.map(async (n) => n))
          .map((n) => n + 1)
          .collect(),
      ),
    /It is a Promise\. Await it/,
  );
});

test('a stage that rejects with undefined fails the run at its item', async () => {
  const result = await range(100)
    .map((n) => (n < 40 ? n : Promise.reject()))
    .collect();
  assert.deepEqual([result.err, result.val.kind, result.val.index], [true, 'threw', 40]);
});

test.run();
