// Values to a pool's thread and back, one job at a time. Usage: values-pool.js sluice|piscina|tinypool SORT...
import { openPool } from './pools.js';
import { millisecondsOf, sampleRows, timeUnsized } from './sample.js';
import { Specimen } from './values.js';

const [contender, ...sorts] = process.argv.slice(2);
const { call, resultOf } = await openPool(contender, 'echo');

await sampleRows(sorts, async (sort) => {
  const specimen = new Specimen(sort);
  const cost = await timeUnsized((count) =>
    millisecondsOf(async () => {
      for (let i = 0; i < count; i++) specimen.receive(resultOf(await call(specimen.value)));
    }),
  );
  specimen.compareLast();
  return cost;
});
