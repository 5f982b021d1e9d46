// A semaphore lets three of ten threads use a scarce resource at a time.
// Usage: node examples/dist/semaphore/main.js
import { Semaphore, type Sender, unbounded } from '@sluice/channel';
import { scope } from '@sluice/pool';

interface Event {
  id: number;
  change: 1 | -1;
}

async function download({ id, connections, log }: { id: number; connections: Semaphore; log: Sender<Event> }) {
  // `run` waits for a permit, and gives it back even if the work throws.
  await connections.run(async () => {
    await log.send({ id, change: 1 });
    await new Promise((resolve) => setTimeout(resolve, 200));
    await log.send({ id, change: -1 });
  });
}

const outcome = await scope(async (threads) => {
  // A semaphore is shared with the threads that are given it. A sender moves, so each gets a clone.
  const connections = new Semaphore(3);
  const [log, events] = unbounded<Event>();
  for (let id = 1; id <= 10; id++) threads.spawn(download, { id, connections, log: log.clone() });
  log.drop();

  let open = 0;
  for await (const { id, change } of events) {
    open += change;
    console.log(`thread ${id} ${change > 0 ? 'starts' : 'is done'}: ${open} running`);
  }
});
outcome.unwrap();
