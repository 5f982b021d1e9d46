// A producer, a transform and a consumer on three threads, with bounded channels between them.
// Usage: node examples/dist/three-stages/main.js
import { produce } from '@sluice/pipeline';

function* readOrders(count: number) {
  const prices = { tea: 350, coffee: 420, cake: 515 };
  const menu = Object.entries(prices);
  for (let id = 1; id <= count; id++) {
    const [item, cents] = menu[id % menu.length];
    yield { id, item, cents, quantity: 1 + (id % 4) };
  }
}

let takings = 0;

// The generator has a thread of its own, `threads: 1` gives the transform another, and `forEach` runs on this one.
// If the consumer falls behind, the transform waits, and then the producer does.
const outcome = await produce(readOrders, 6)
  .map(({ id, item, cents, quantity }) => ({ label: `order ${id}: ${quantity} ${item}`, total: cents * quantity }), {
    threads: 1,
    capacity: 4,
  })
  .forEach(({ label, total }) => {
    takings += total;
    console.log(`${label}, ${(total / 100).toFixed(2)}`);
  });

outcome.unwrap();
console.log(`takings: ${(takings / 100).toFixed(2)}`);
