import { writeSync } from 'node:fs';
import { inspect as show } from 'node:util';
import { inspect } from '@sluice/channel';

const MOST_CHANNELS = 40;

/** Prints the error and `inspect()`, which takes no lock, and ends the process. */
export function giveUp(error) {
  try {
    writeSync(2, `${show(error)}\n`);
    const { heap, channels } = inspect();
    const options = { breakLength: Number.POSITIVE_INFINITY, compact: true, maxArrayLength: 20 };
    const lines = [heap, ...channels.slice(0, MOST_CHANNELS)].map((part) => show(part, options));
    writeSync(2, `inspect() shows ${channels.length} channels:\n${lines.join('\n')}\n`);
  } finally {
    // An exit would wait for threads that may never stop.
    process.kill(process.pid, 'SIGKILL');
  }
}
