// One storm as a process, so that it has a new heap to grow. Prints its counts as JSON, or why it failed.
// Usage: node test/storm/round.js --seed S --victims N [--mixed]
import { writeSync } from 'node:fs';
import { parseArgs, inspect as show } from 'node:util';
import { inspect } from '@sluice/channel';
import { Storm } from './storm.js';

const { values } = parseArgs({
  options: { seed: { type: 'string' }, victims: { type: 'string' }, mixed: { type: 'boolean' } },
});

process.on('uncaughtException', (error) => {
  try {
    const { heap, channels } = inspect();
    const lines = [heap, ...channels.slice(0, 40)].map((part) => show(part, { breakLength: 400, compact: true }));
    writeSync(2, `${show(error)}\ninspect() shows ${channels.length} channels:\n${lines.join('\n')}\n`);
  } finally {
    // An exit would wait for threads that may never stop.
    process.kill(process.pid, 'SIGKILL');
  }
});

const alongside = values.mixed ? (await import('./mixed-load.js')).runMixedLoad : undefined;
console.log(JSON.stringify(await new Storm(Number(values.seed)).run(Number(values.victims), alongside)));
