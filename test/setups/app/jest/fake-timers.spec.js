jest.useFakeTimers();
const { after } = require('@sluice/channel');
const { range } = require('@sluice/pipeline');
const { Pool } = require('@sluice/pool');

test('sluice keeps real time under fake timers that came before it', async () => {
  expect((await after(5).recv()).ok).toBe(true);
  const pool = new Pool({ threads: 1, grace: 10 });
  const late = await pool.run(() => new Promise(() => {}), undefined, { timeout: 20 });
  expect(late.val.kind).toBe('timeout');
  expect((await pool.run((n) => n + 1, 1)).unwrap()).toBe(2);
  await pool.close();
  const doubled = range(100_000).map((n) => 2 * n);
  expect((await doubled.sum()).unwrap()).toBe(9_999_900_000);
});
