/** @jest-environment jsdom */
const { bounded } = require('@sluice/channel');
const { range } = require('@sluice/pipeline');
const { spawn } = require('@sluice/pool');

test('threads also work where the globals are a page’s', async () => {
  const [tx, rx] = bounded(1);
  await spawn((tx) => tx.sendSync({ text: 'héllo ✓'.repeat(100) }).ok, tx).join();
  expect((await rx.recv()).unwrap()).toStrictEqual({ text: 'héllo ✓'.repeat(100) });
  const doubled = range(100).map((n) => 2 * n);
  expect((await doubled.sum()).unwrap()).toBe(9900);
});
