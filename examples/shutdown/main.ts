// Shutdown by dropping a sender: a thread works at each tick until its shutdown channel closes.
// Usage: node examples/dist/shutdown/main.js
import { bounded, type Receiver, type Sender, tick, unbounded } from '@sluice/channel';
import { spawn } from '@sluice/pool';

interface Monitor {
  ticker: Receiver<number>;
  shutdown: Receiver<never>;
  readings: Sender<number>;
}

async function monitorMemory({ ticker, shutdown, readings }: Monitor): Promise<string> {
  // A function that is sent to a thread cannot see this file's imports.
  const { selectSync } = await import('@sluice/select');
  while (selectSync({ shutdown, ticker }, { biased: true }).arm === 'ticker') {
    readings.sendSync(process.memoryUsage.rss());
  }
  return 'the monitor has shut down';
}

// Nothing is ever sent on this channel. It closes when `stop` is dropped, and every receiver sees that.
const [stop, shutdown] = bounded<never>(0);
const [readings, memory] = unbounded<number>();
const monitor = spawn(monitorMemory, { ticker: tick(100), shutdown, readings });

// The loop ends when the thread does, since that drops `readings`.
let seen = 0;
for await (const bytes of memory) {
  console.log(`tick ${++seen}: ${Math.round(bytes / 1e6)} MB in use`);
  if (seen === 3) {
    console.log('dropping the sender');
    stop.drop();
  }
}
console.log((await monitor.join()).unwrap());
