// Select with a timeout: take what either of two threads reports, and give up once both have been quiet too long.
// Usage: node examples/dist/select-timeout/main.js
import { bounded, type Sender } from '@sluice/channel';
import { spawn } from '@sluice/pool';
import { select } from '@sluice/select';

const PATIENCE_MS = 500;

/** Reports its values and then hangs, with the channel still open, as a real device might. */
async function sensor({ output, values }: { output: Sender<number>; values: number[] }): Promise<void> {
  for (const value of values) await output.send(value);
  await new Promise((resolve) => output.signal.addEventListener('abort', resolve));
}

const [toTemperature, temperature] = bounded<number>(0);
const [toHumidity, humidity] = bounded<number>(0);
const sensors = [
  spawn(sensor, { output: toTemperature, values: [21.5, 21.7, 22.1] }),
  spawn(sensor, { output: toHumidity, values: [40, 42] }),
];

// Starting may take any time. Only a sensor that has reported is expected to go on.
const reported = new Set<string>();
while (true) {
  const timeout = reported.size === sensors.length ? PATIENCE_MS : Infinity;
  const { arm, result } = await select({ temperature, humidity }, { timeout });
  if (arm === null) break;
  reported.add(arm);
  console.log(`${arm}: ${result.unwrap()}`);
}
console.log(`nothing for ${PATIENCE_MS} ms: giving up`);

// With its receiver gone a channel closes, which fires the signal that its sensor waits for.
temperature.drop();
humidity.drop();
for (const thread of sensors) (await thread.join()).unwrap();
