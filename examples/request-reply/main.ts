// Request and reply: one thread owns the state, and each request carries the channel for its own answer.
// Usage: node examples/dist/request-reply/main.js
import { bounded, type Receiver, type Sender } from '@sluice/channel';
import { spawn } from '@sluice/pool';

interface Order {
  item: string;
  wanted: number;
  reply: Sender<number>;
}

/** Nobody else can reach `stock`, so it needs no lock. */
function warehouse(orders: Receiver<Order>): Record<string, number> {
  const stock: Record<string, number> = { tea: 5, coffee: 2 };
  for (const { item, wanted, reply } of orders) {
    if (Object.hasOwn(stock, item)) {
      const granted = Math.min(wanted, stock[item]);
      stock[item] -= granted;
      reply.sendSync(granted);
    }
    // Without an answer, this is what tells the asker that none will come. So does a crash.
    reply.drop();
  }
  return stock;
}

const [desk, orders] = bounded<Order>(16);
const server = spawn(warehouse, orders);

async function order(item: string, wanted: number): Promise<string> {
  const [reply, answer] = bounded<number>(1);
  await desk.send({ item, wanted, reply });
  const granted = await answer.recv();
  answer.drop();
  return `${wanted} ${item}: ${granted.ok ? `got ${granted.val}` : 'no answer'}`;
}

const answers = await Promise.all([order('tea', 3), order('coffee', 1), order('tea', 3), order('cocoa', 1)]);
console.log(answers.join('\n'));

desk.drop();
console.log(`left: ${JSON.stringify((await server.join()).unwrap())}`);
