import assert from 'node:assert/strict';
import { extname } from 'node:path';
import { bounded } from '@sluice/channel';
import { from } from '@sluice/pipeline';
import { Pool, tasks } from '@sluice/pool';
import { select } from '@sluice/select';

const module = new URL(`./typed-work${extname(import.meta.url)}`, import.meta.url);
const work = tasks<typeof import('./typed-work.js')>(module);
{
  await using pool = new Pool({ threads: 1 });
  const [tx, rx] = bounded<number>(1);
  const counting = pool.run(work.countTo, { limit: 4, tx });
  const first: number = (await select({ rx })).result.unwrap();

  // An inner function that has a name is where compilers put helpers of their own.
  const labels = from(rx).map((n: number): string => {
    const label = (text: string): string => `#${text}`;
    return label(n.toFixed());
  });
  const rest: string[] = (await labels.collect()).unwrap();
  assert.deepEqual([first, rest, (await counting).unwrap()], [1, ['#2', '#3', '#4'], 'counted']);
}
console.log('typed works');
