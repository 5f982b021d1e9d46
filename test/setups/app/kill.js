// That a kill never tears a step of the kernel rests on how the engine interrupts WebAssembly, so each runtime is tried.
import assert from 'node:assert/strict';
import { bounded, inspect, Semaphore } from '@sluice/channel';
import { spawn } from '@sluice/pool';

/** Never waits, so that the kill is likely to land inside the kernel. */
function churn({ tx, ring, gate, from }) {
  for (let n = 0; ; ) {
    const permit = gate.tryAcquire();
    ring.tx.trySend('x'.repeat(n % 200));
    ring.rx.tryRecv();
    if (tx.trySend({ from, n, text: 'x'.repeat(n % 200) }).ok) n++;
    tx.clone().drop();
    if (permit.ok) permit.val.release();
  }
}

const gate = new Semaphore(1);
const [ringTx, ringRx] = bounded(2);
let usedAfterFirst;
for (let round = 0; round < 30; round++) {
  const [tx, rx] = bounded(8);
  const threads = [0, 1].map((from) =>
    spawn(churn, { tx: tx.clone(), ring: { tx: ringTx.clone(), rx: ringRx.clone() }, gate, from }),
  );
  tx.drop();
  const next = [0, 0];
  for await (const { from, n, text } of rx) {
    assert.deepEqual([n, text.length], [next[from]++, n % 200]);
    if (n === 20 + round) threads[from].terminate();
  }
  rx.drop();
  for (const thread of threads) assert.equal((await thread.join()).val.kind, 'aborted');

  assert.equal(gate.available, 1);
  assert.ok([...ringRx.tryIter()].length <= 2);
  ringTx.trySend(round).unwrap();
  assert.equal(ringRx.tryRecv().unwrap(), round);
  usedAfterFirst ??= inspect().heap.usedBytes;
  assert.equal(inspect().heap.usedBytes, usedAfterFirst);
}
console.log('kill works');
