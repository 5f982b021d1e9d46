// The percentage of a core that the process uses while its thread waits. Usage: idle.js blocking|async
import { bounded } from '@sluice/channel';
import { millisecondsOf, printSample } from './sample.js';

const [tx, rx] = bounded<number>(1);

async function wait(timeout: number): Promise<void> {
  const result = process.argv[2] === 'blocking' ? rx.recvSync({ timeout }) : await rx.recv({ timeout });
  if (result.ok || result.val.kind !== 'timeout') throw new Error('The wait ended before its time');
}

// The first wait lets the compiler's threads finish what start-up gave them.
await wait(500);
const before = process.cpuUsage();
const elapsed = await millisecondsOf(() => wait(1000));
const { user, system } = process.cpuUsage(before);
tx.drop();
printSample((100 * (user + system)) / 1000 / elapsed);
