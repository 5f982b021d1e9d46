// Values from one worker to another. Usage: values-channel.js sluice|postMessage SORT...
import { isMainThread, MessageChannel, type MessagePort } from 'node:worker_threads';
import { attach, bounded, type Receiver, type Sender, type Ticket } from '@sluice/channel';
import { Tally } from './messages.js';
import { sampleRows, timeUnsized } from './sample.js';
import { type Part, playRoles, Threads } from './threads.js';
import { Specimen } from './values.js';

const CAPACITY = 16;

interface End<T> {
  end: T;
  count: number;
}

let specimen: Specimen;

const roles = {
  make(sort: string): undefined {
    specimen = new Specimen(sort);
  },
  compare(receives: boolean): undefined {
    if (receives) specimen.compareLast();
  },
  send({ end, count }: End<Ticket<Sender<unknown>>>): undefined {
    const tx = attach(end);
    for (let i = 0; i < count; i++) tx.sendSync(specimen.value);
    tx.drop();
  },
  receive({ end }: End<Ticket<Receiver<unknown>>>) {
    const [rx, tally] = [attach(end), new Tally()];
    for (const copy of rx) {
      specimen.receive(copy);
      tally.add(tally.count);
    }
    rx.drop();
    return tally;
  },
  post({ end, count }: End<MessagePort>): undefined {
    for (let i = 0; i < count; i++) end.postMessage(specimen.value);
  },
  listen({ end, count }: End<MessagePort>): Promise<Tally> {
    const tally = new Tally();
    return new Promise((resolve) => {
      end.on('message', (copy) => {
        specimen.receive(copy);
        tally.add(tally.count);
        if (tally.count === count) resolve(tally);
      });
    });
  },
};

function channel(count: number): Part<typeof roles>[] {
  const [tx, rx] = bounded<unknown>(CAPACITY);
  return [
    { role: 'send', input: { end: tx.detach(), count } },
    { role: 'receive', input: { end: rx.detach(), count } },
  ];
}

function ports(count: number): Part<typeof roles>[] {
  const { port1, port2 } = new MessageChannel();
  return [
    { role: 'post', input: { end: port1, count }, transfer: [port1] },
    { role: 'listen', input: { end: port2, count }, transfer: [port2] },
  ];
}

if (isMainThread) {
  const [contender, ...sorts] = process.argv.slice(2);
  const threads = new Threads<typeof roles>(new URL(import.meta.url));
  const parts = contender === 'sluice' ? channel : ports;
  await sampleRows(sorts, async (sort) => {
    const make = { role: 'make', input: sort } as const;
    await threads.time([make, make], 0);
    const cost = await timeUnsized((count) => threads.time(parts(count), count));
    const compare = (receives: boolean) => ({ role: 'compare', input: receives }) as const;
    await threads.time([compare(false), compare(true)], 0);
    return cost;
  });
} else {
  playRoles(roles);
}
