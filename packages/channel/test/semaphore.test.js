import assert from 'node:assert/strict';
import { attach, Permit, Semaphore } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { channelOf, upTo } from './support/forms.js';
import { isPending, mistake, outcome, outcomes, stall, until } from './support/observe.js';
import { inThread, startThread } from './support/threads.js';

const test = suite('semaphore');

/** Waits until a request is queued, which is when the free permits can no longer be had. */
const requestWaits = (gate) =>
  until(() => {
    const attempt = gate.tryAcquire();
    if (attempt.ok) attempt.val.release();
    return attempt.err;
  });

test('permits are counted, by weight, and a second release does nothing', async () => {
  const gate = new Semaphore(10);
  const permits = [gate.tryAcquire(), gate.tryAcquire(2), gate.acquireSync({ permits: 3 }), await gate.acquire()];
  assert.deepEqual([gate.capacity, gate.available], [10, 3]);
  assert.equal(outcome(gate.tryAcquire(4)), 'empty');
  for (const { val: permit } of permits) {
    assert.ok(permit instanceof Permit);
    permit[Symbol.dispose]();
    permit.release();
  }
  assert.equal(gate.available, 10);
});

test('counts that make no sense are refused', async () => {
  for (const permits of [-1, 1.5, Number.NaN, '1', undefined]) {
    assert.throws(() => new Semaphore(permits), mistake('ARGUMENT', /permits/));
  }
  const gate = new Semaphore(3, { name: 'gate' });
  for (const permits of [4, -1, 1.5, Number.NaN, '1']) {
    assert.throws(() => gate.tryAcquire(permits), mistake('ARGUMENT'));
    assert.throws(() => gate.acquireSync({ permits }), mistake('ARGUMENT'));
    await assert.rejects(gate.acquire({ permits }), mistake('ARGUMENT'));
    await assert.rejects(gate.run(assert.fail, { permits }), mistake('ARGUMENT'));
  }
  await assert.rejects(gate.run('work'), mistake('ARGUMENT'));
  assert.equal(gate.available, 3);
});

test('first come, first served: small requests do not overtake a large one', async () => {
  const gate = new Semaphore(3);
  const held = gate.tryAcquire(2).unwrap();
  const order = [];
  const runs = [3, 1, 2, 1].map((permits, i) => gate.run(() => order.push(i), { permits }));
  assert.equal(outcome(gate.tryAcquire()), 'empty');
  assert.equal(outcome(gate.acquireSync({ timeout: 0 })), 'timeout');
  assert.ok(await isPending(runs[1]));
  held.release();
  await Promise.all(runs);
  assert.deepEqual([order, gate.available], [upTo(4), 3]);
});

test('one release serves as many waiters as it has permits for', async () => {
  const gate = new Semaphore(50);
  const held = gate.tryAcquire(50).unwrap();
  const waits = upTo(51).map(() => gate.acquire());
  held.release();
  const [first] = await Promise.all(waits.slice(0, 50));
  assert.ok(await isPending(waits[50]));
  first.val.release();
  assert.ok((await waits[50]).ok);
});

const WAYS_TO_LEAVE = {
  'times out': (gate) => {
    const leaving = gate.acquire({ permits: 2, timeout: 500 });
    return () => leaving;
  },
  'is cancelled': (gate, controller = new AbortController()) => {
    gate.acquire({ permits: 2, signal: controller.signal });
    return () => controller.abort();
  },
  'is cancelled in a blocked thread': (gate, [stop, signal] = channelOf(0)) => {
    inThread(({ gate, signal }) => outcome(gate.acquireSync({ permits: 2, signal })), { gate, signal });
    return () => stop.drop();
  },
  'is killed': (gate, thread = startThread()) => {
    thread.doom(({ gate }) => gate.acquireSync({ permits: 2 }), { gate });
    return () => thread.worker.terminate();
  },
};
for (const [name, enqueue] of Object.entries(WAYS_TO_LEAVE)) {
  test(`when the first waiter ${name}, the next is served`, async () => {
    const gate = new Semaphore(2);
    const held = gate.tryAcquire().unwrap();
    const leave = enqueue(gate);
    await requestWaits(gate);
    const next = gate.acquire();
    await leave();
    assert.ok((await next).ok);
    held.release();
    assert.equal(gate.available, 1);
  });
}

test('run holds its permits while the work runs, and throws what that throws', async () => {
  const gate = new Semaphore(3);
  const availableLater = () => new Promise((resolve) => setImmediate(() => resolve(gate.available)));
  assert.equal(outcome(await gate.run(availableLater, { permits: 2 })), 1);
  await assert.rejects(
    gate.run(() => assert.fail('at once')),
    /at once/,
  );
  await assert.rejects(
    gate.run(() => Promise.reject(new Error('later'))),
    /later/,
  );
  assert.equal(gate.available, 3);
});

test('close ends all waiting and later requests, in every thread', async () => {
  const gate = new Semaphore(2);
  const held = gate.tryAcquire().unwrap();
  const there = inThread(({ gate }) => outcome(gate.acquireSync({ permits: 2 })), { gate });
  await requestWaits(gate);
  const here = gate.acquire();
  gate.close();
  held.release();
  assert.equal(await there, 'closed');
  const requests = [here, gate.tryAcquire(), gate.acquireSync(), gate.acquire(), gate.run(assert.fail)];
  assert.deepEqual(await outcomes(requests), Array(5).fill('closed'));
});

test('a semaphore is shared by a message or a ticket, not moved', () => {
  const gate = new Semaphore(3);
  const [tx, rx] = channelOf(1);
  tx.trySend({ gate }).unwrap();
  const copies = [gate, rx.tryRecv().unwrap().gate, attach(gate.detach())];
  const permits = copies.map((copy) => copy.tryAcquire().unwrap());
  assert.ok(copies.every((copy) => copy instanceof Semaphore && copy.available === 0 && copy.capacity === 3));
  for (const permit of permits) permit.release();
});

test('a permit moves like a handle, comes back if the send fails, and is released with a discarded message', async () => {
  const gate = new Semaphore(3);
  const [tx, rx] = channelOf(1);
  const [sent, refused] = [gate.tryAcquire(2).unwrap(), gate.tryAcquire().unwrap()];
  tx.trySend({ permit: sent }).unwrap();
  sent.release();
  assert.throws(() => tx.trySend(sent), mistake('MOVED'));
  assert.equal(outcome(tx.trySend(refused)), 'full');
  assert.equal(gate.available, 0);
  await inThread(({ rx }) => rx.recvSync().unwrap().permit.release(), { rx: rx.clone() });
  assert.equal(gate.available, 2);
  tx.trySend(refused).unwrap();
  rx.drop();
  assert.equal(gate.available, 3);
});

test('no more threads than permits are ever inside', async () => {
  const gate = new Semaphore(2);
  const inside = new Int32Array(new SharedArrayBuffer(4));
  const enterOften = async ({ gate, inside, permits, method }) => {
    let most = 0;
    for (let i = 0; i < 300; i++) {
      const permit = (await gate[method]({ permits })).unwrap();
      most = Math.max(most, Atomics.add(inside, 0, permits) + permits);
      if (i % 30 === 0) stall(1);
      Atomics.sub(inside, 0, permits);
      permit.release();
    }
    return most;
  };
  const threads = upTo(4).map((i) =>
    inThread(enterOften, { gate, inside, permits: i === 0 ? 2 : 1, method: i % 2 ? 'acquire' : 'acquireSync' }),
  );
  assert.equal(Math.max(...(await Promise.all(threads))), 2);
  assert.equal(gate.available, 2);
});

test.run();
