const { bounded } = require('@sluice/channel');
const { from, PipelineError, range } = require('@sluice/pipeline');
const { Pool, perThread, scope, spawn, TaskError, tasks } = require('@sluice/pool');

const work = tasks(require.resolve('./work.js'));

test('a thread sends through a channel', async () => {
  const [tx, rx] = bounded(1);
  const thread = spawn((tx) => {
    for (const n of [1, 2]) if (n > 0 && tx) tx.sendSync({ n });
  }, tx);
  expect((await from(rx).collect()).unwrap()).toStrictEqual([{ n: 1 }, { n: 2 }]);
  expect((await thread.join()).ok).toBe(true);
});

test('a pool runs a module’s task, and one with state', async () => {
  const pool = new Pool({ threads: 1, state: perThread((base) => ({ base }), 10) });
  expect((await pool.run(work.square, 7)).unwrap()).toBe(49);
  expect((await pool.run((n = 1, { state }) => state.base + n)).unwrap()).toBe(11);
  await pool.close();
});

test('errors are of the test’s own classes', async () => {
  const { val } = await scope((threads) => void threads.spawn(() => JSON.parse('{')));
  expect(val).toBeInstanceOf(TaskError);
  expect(val).toBeInstanceOf(Error);
  expect(val.cause).toBeInstanceOf(SyntaxError);
});

test('a task sees the test’s environment', async () => {
  process.env.SET_BY_TEST = 'yes';
  expect((await spawn(() => process.env.SET_BY_TEST).join()).unwrap()).toBe('yes');
});

test.each([0, 2])('a pipeline on %i threads', async (threads) => {
  const squares = range(3).with({ threads }).map(work.square);
  expect((await squares.map((n) => ({ n })).collect()).unwrap()).toStrictEqual([{ n: 0 }, { n: 1 }, { n: 4 }]);
  const { val } = await squares.map(() => JSON.parse('{')).collect();
  expect(val).toBeInstanceOf(PipelineError);
  expect(val.cause).toBeInstanceOf(SyntaxError);
});

test('a task written in place loads an installed package', async () => {
  expect((await spawn(() => require('ms')('1s')).join()).unwrap()).toBe(1000);
  expect((await spawn(async () => (await import('ms')).default('1s')).join()).unwrap()).toBe(1000);
});

test('after jest.resetModules(), old and new objects work together', () => {
  jest.resetModules();
  expect(require('@sluice/pool').TaskError).toBe(TaskError);
});

test('the tasks of a file whose coverage is counted run', async () => {
  expect(await require('./library.js').signs()).toBe('1 -1 0 1 1');
});

test('a failure names the line of the test', async () => {
  const [{ val }, here] = [await spawn(() => JSON.parse('{')).join(), new Error().stack];
  const [line] = here.match(/threads\.spec\.js:\d+:/);
  expect([val.stack, val.cause.stack]).toEqual([expect.stringContaining(line), expect.stringContaining(line)]);
});
