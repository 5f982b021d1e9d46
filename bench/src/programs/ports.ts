// postMessage between two workers. Usage: ports.js number|record|bytes|pingpong COUNT
import { isMainThread, MessageChannel, type MessagePort } from 'node:worker_threads';
import { payloads, Tally } from './messages.js';
import { sampleOperations } from './sample.js';
import { type Part, playRoles, Threads } from './threads.js';

interface End {
  port: MessagePort;
  payload: string;
  count: number;
}

/** Settles after `count` messages, each of which it hands to `reply`. */
function receive({ port, payload, count }: End, reply?: (index: number) => void): Promise<Tally> {
  const { read } = payloads[payload];
  const tally = new Tally();
  return new Promise((resolve) => {
    port.on('message', (message) => {
      const index = read(message);
      tally.add(index);
      reply?.(index);
      if (tally.count === count) resolve(tally);
    });
  });
}

const roles = {
  receive,
  send({ port, payload, count }: End): undefined {
    const { make } = payloads[payload];
    for (let i = 0; i < count; i++) port.postMessage(make(i));
  },
  ping(end: End) {
    end.port.postMessage(0);
    return receive(end, (index) => index + 1 < end.count && end.port.postMessage(index + 1));
  },
  pong({ port }: End): undefined {
    port.on('message', (index) => port.postMessage(index));
  },
};

function cast(shape: string, count: number): Part<typeof roles>[] {
  const { port1, port2 } = new MessageChannel();
  const payload = shape === 'pingpong' ? 'number' : shape;
  const pair = shape === 'pingpong' ? (['ping', 'pong'] as const) : (['send', 'receive'] as const);
  return [port1, port2].map((port, side) => ({ role: pair[side], input: { port, payload, count }, transfer: [port] }));
}

if (isMainThread) {
  const [shape, count] = process.argv.slice(2);
  const threads = new Threads<typeof roles>(new URL(import.meta.url));
  await sampleOperations(Number(count), (count) => threads.time(cast(shape, count), count));
} else {
  playRoles(roles);
}
