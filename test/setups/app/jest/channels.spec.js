const { once } = require('node:events');
const { Worker } = require('node:worker_threads');
const { after, bounded, ChannelError, Err, Ok } = require('@sluice/channel');
const { select } = require('@sluice/select');
const results = require('ts-results');

test('messages arrive as values of the test’s own realm', async () => {
  const [tx, rx] = bounded(1);
  const value = { list: [1], map: new Map([[1, new Date(5)]]), bytes: Buffer.from('a'), error: new RangeError('r') };
  await tx.send(value);
  expect(await rx.recv()).toStrictEqual(Ok(value));
});

test('Results are those of ts-results', () => {
  expect([Ok, Err]).toEqual([results.Ok, results.Err]);
  const [, rx] = bounded(1);
  expect(() => rx.tryRecv().unwrap()).toThrow(ChannelError);
});

test('a select waits for a timer', async () => {
  const [tx, rx] = bounded(1);
  expect((await select({ rx, timer: after(5) })).arm).toBe('timer');
  tx.drop();
});

test('the handles of a Worker are dropped by the time that it has been terminated', async () => {
  const [tx, rx] = bounded(1);
  const program = `const { parentPort, workerData } = require('node:worker_threads');
    globalThis.tx = require(workerData.channel).attach(workerData.ticket);
    parentPort.postMessage('attached');
    for (;;);`;
  const workerData = { channel: require.resolve('@sluice/channel'), ticket: tx.detach() };
  const worker = new Worker(program, { eval: true, workerData });
  await once(worker, 'message');
  await worker.terminate();
  expect(rx.tryRecv().val.kind).toBe('closed');
});
