import { deepEqual } from 'node:assert/strict';
import { bounded, type Sender } from '@sluice/channel';
import { from } from '@sluice/pipeline';
import { spawn } from '@sluice/pool';
import { trySelect } from '@sluice/select';

async function main(): Promise<void> {
  const [tx, rx] = bounded<number>(3);
  await spawn((out: Sender<number>) => out.sendManySync([1, 2, 3]).ok, tx).join();
  trySelect([rx]);
  const doubled = from(rx).map((n) => 2 * n);
  // @ts-expect-error: the types are there, and not `any`.
  const texts: string[] = (await doubled.collect()).unwrap();
  deepEqual(texts, [4, 6]);
  console.log('commonjs works');
}
main();
