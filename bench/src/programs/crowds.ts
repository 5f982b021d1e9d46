// One operation on the main thread, beside a crowd of others. Usage: crowds.js waiters|channels COUNT CROWD
import { bounded } from '@sluice/channel';
import { checkTotals, Tally } from './messages.js';
import { millisecondsOf, sampleOperations } from './sample.js';

const [kind, count, crowd] = process.argv.slice(2);

/** A message goes to the first of the waiting receives, which then joins the end of the queue. */
async function amongWaiters(count: number): Promise<number> {
  const [tx, rx] = bounded<number>(16);
  const tally = new Tally();
  let arrived = () => {};
  const waiters = Array.from({ length: Number(crowd) }, async () => {
    for (let message = await rx.recv(); message.ok; message = await rx.recv()) {
      tally.add(message.val);
      arrived();
    }
  });
  const elapsed = await millisecondsOf(async () => {
    for (let i = 0; i < count; i++) {
      await new Promise<void>((resolve) => {
        arrived = resolve;
        tx.trySend(i).unwrap();
      });
    }
  });
  tx.drop();
  await Promise.all(waiters);
  rx.drop();
  checkTotals(count, [tally]);
  return elapsed;
}

const live = Array.from({ length: kind === 'channels' ? Number(crowd) : 0 }, () => bounded<number>(1));

/** A channel is made, used once and dropped, while the others stay open. */
async function amongChannels(count: number): Promise<number> {
  const tally = new Tally();
  const elapsed = await millisecondsOf(() => {
    for (let i = 0; i < count; i++) {
      const [tx, rx] = bounded<number>(1);
      tx.sendSync(i);
      tally.add(rx.recvSync().unwrap());
      tx.drop();
      rx.drop();
    }
  });
  checkTotals(count, [tally]);
  if (live.some(([tx]) => tx.isClosed)) throw new Error('A channel of the crowd has closed');
  return elapsed;
}

await sampleOperations(Number(count), kind === 'waiters' ? amongWaiters : amongChannels);
