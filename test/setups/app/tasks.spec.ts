import { bounded } from '@sluice/channel';
import { range } from '@sluice/pipeline';
import { spawn, tasks } from '@sluice/pool';
import { expect, test } from 'vitest';

test('a task from a TypeScript module', async () => {
  const work = tasks<typeof import('./typed-work.js')>(new URL('./typed-work.ts', import.meta.url));
  const [tx, rx] = bounded<number>(3);
  expect((await spawn(work.countTo, { limit: 3, tx }).join()).unwrap()).toBe('counted');
  expect([...rx]).toEqual([1, 2, 3]);
});

test('a task written in place, which imports', async () => {
  const thread = spawn(async (path: string) => (await import('node:path')).extname(path), 'a.txt');
  expect((await thread.join()).unwrap()).toBe('.txt');
});

test('a pipeline', async () => {
  const records = range(3).map((n) => ({ n }));
  expect((await records.collect()).unwrap()).toStrictEqual([{ n: 0 }, { n: 1 }, { n: 2 }]);
});

test('a task written in place imports an installed package, and a file beside the test', async () => {
  const thread = spawn(async () => (await import('./work.js')).square((await import('ms')).default('1s')));
  expect((await thread.join()).unwrap()).toBe(1_000_000);
});

test('a task written in place that uses an import of the test is told of the plugin', async () => {
  expect((await spawn(() => bounded(1)).join()).val).toHaveProperty(
    'message',
    expect.stringContaining('@sluice/plugin'),
  );
});

test('a failure names the line of the test', async () => {
  const [result, here] = [await spawn((text: string): number => JSON.parse(text), '{').join(), new Error().stack];
  const stack = expect.stringContaining(String(here?.match(/tasks\.spec\.ts:\d+:/)?.[0]));
  expect(result.val).toMatchObject({ stack, cause: { stack } });
});
