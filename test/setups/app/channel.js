import assert from 'node:assert/strict';
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { attach, bounded, Semaphore } from '@sluice/channel';
import { z } from 'zod';

if (isMainThread) {
  const [requests, inbox] = bounded(0);
  new Worker(new URL(import.meta.url), { workerData: inbox.detach() }).unref();

  const [reply, answers] = bounded(2, { schema: z.object({ text: z.string(), at: z.date() }) });
  const gate = new Semaphore(1);
  await requests.send({ bytes: Buffer.from('héllo ✓'), permit: gate.tryAcquire().unwrap(), reply });
  requests.drop();
  const received = [];
  for await (const answer of answers) received.push(answer);
  assert.deepEqual(received, Array(100).fill({ text: 'héllo ✓', at: new Date(5) }));
  assert.ok((await gate.acquire()).ok);
  console.log('channel works');
} else {
  // This thread drops nothing: its end closes the replies and gives the permit back.
  globalThis.outOfTheCollectorsReach = [...attach(workerData)];
  for (const { bytes, reply } of outOfTheCollectorsReach) {
    assert.equal(bytes.buffer.byteLength, bytes.length);
    assert.throws(() => reply.trySend({ text: 5 }), { code: 'ERR_SLUICE_VALUE' });
    for (let i = 0; i < 100; i++) reply.sendSync({ text: new TextDecoder().decode(bytes), at: new Date(5) });
  }
}
