import { createRequire } from 'node:module';
import { bounded } from '@sluice/channel';
import { spawn, TaskError } from '@sluice/pool';

const require = createRequire(import.meta.url);

test('an ES module imports what require() gives', async () => {
  expect(require('@sluice/channel').bounded).toBe(bounded);
  expect(require('@sluice/pool').TaskError).toBe(TaskError);
  expect((await spawn((n) => [n], 1).join()).unwrap()).toStrictEqual([1]);
});
