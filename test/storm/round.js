// One storm as a process, so that it has a new heap to grow. Prints its counts as JSON, or why it failed.
// Usage: node test/storm/round.js --seed S --victims N [--mixed] [--calm]
import { parseArgs } from 'node:util';
import { giveUp } from './failure.js';
import { Storm } from './storm.js';

const { values } = parseArgs({
  options: {
    seed: { type: 'string' },
    victims: { type: 'string' },
    mixed: { type: 'boolean' },
    calm: { type: 'boolean' },
  },
});

process.on('uncaughtException', giveUp);

const alongside = values.mixed ? (await import('./mixed-load.js')).runMixedLoad : undefined;
console.log(JSON.stringify(await new Storm(Number(values.seed)).run(Number(values.victims), alongside, values.calm)));
