// What works with no plugin and no configuration.
import { bounded } from '@sluice/channel';
import { lines } from '@sluice/pipeline';
import { Pool, spawn, tasks } from '@sluice/pool';

const work = tasks(new URL('./work.js', import.meta.url));

globalThis.runPlain = async () => {
  const [tx, rx] = bounded(0);
  const thread = spawn((tx) => tx.sendSync('hello').ok, tx);
  const greeting = await rx.recv();
  const pool = new Pool({ threads: 1 });
  const lengths = lines(new Blob(['a\nbb\nccc']).stream()).map((line) => line.length);
  const results = [greeting, await thread.join(), await pool.run(work.double, 21), await lengths.with({ pool }).sum()];
  await pool.close();
  return results.map((result) => result.unwrap());
};
