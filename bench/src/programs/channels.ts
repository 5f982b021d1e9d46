// sluice's channels between plain Workers. Usage: channels.js SHAPE COUNT CAPACITY|Infinity [SENDERS RECEIVERS]
import { bounded, type ChannelOptions, unbounded } from '@sluice/channel';
import type { Request, roles } from './channel-roles.js';
import type { Limit } from './limits.js';
import { type Pass, sampleOperations } from './sample.js';
import { type Part, Threads } from './threads.js';

type Cast = (count: number) => Part<typeof roles>[];

const [shape, ...numbers] = process.argv.slice(2);
const [count, capacity, senders = 1, receivers = 1] = numbers.map(Number);

const times = <T>(length: number, make: (k: number) => T): T[] => Array.from({ length }, (_, k) => make(k));

/** A channel as tickets, one for each thread that will hold an end of it. */
function tickets<T>(sending = 1, receiving = 1, options?: ChannelOptions<T>) {
  const [tx, rx] = capacity === Infinity ? unbounded(options) : bounded(capacity, options);
  const ends = { to: times(sending, () => tx.clone().detach()), from: times(receiving, () => rx.clone().detach()) };
  tx.drop();
  rx.drop();
  return ends;
}

function numbersBy(style: '' | 'Async' | 'Batches'): Cast {
  return (count) => {
    const { to, from } = tickets<number>(senders, receivers);
    return [
      ...to.map((to, first) => ({ role: `send${style}` as const, input: { to, first, senders, count } })),
      ...from.map((from) => ({ role: `receive${style}` as const, input: { from, senders } })),
    ];
  };
}

/** One sender and one receiver, both of which limit every call. */
function limited(style: '' | 'Async', limit: Limit): Cast {
  return (count) => {
    const { to, from } = tickets<number>();
    return [
      { role: `sendLimited${style}`, input: { to: to[0], count, limit } },
      { role: `receiveLimited${style}`, input: { from: from[0], limit } },
    ] as ReturnType<Cast>;
  };
}

const requests: Cast = (count) => {
  const { to, from } = tickets<Request>();
  return [
    { role: 'request', input: { to: to[0], count } },
    { role: 'reply', input: from[0] },
  ];
};

function values(payload: string, options?: ChannelOptions<unknown>): Cast {
  return (count) => {
    const { to, from } = tickets(1, 1, options);
    return [
      { role: 'sendValues', input: { to: to[0], first: 0, senders, count, payload } },
      { role: 'receiveValues', input: { from: from[0], senders, payload } },
    ];
  };
}

function pingPong(style: '' | 'Async'): Cast {
  return (count) => {
    const [out, back] = [tickets(), tickets()];
    return [
      { role: `ping${style}`, input: { to: out.to[0], from: back.from[0], count, payload: 'number' } },
      { role: `pong${style}`, input: { to: back.to[0], from: out.from[0], count } },
    ] as ReturnType<Cast>;
  };
}

const selectOfFour: Cast = (count) => {
  const channels = times(4, () => tickets<number>());
  return [
    ...channels.map(({ to }, first) => ({ role: 'send' as const, input: { to: to[0], first, senders: 4, count } })),
    { role: 'select', input: channels.map(({ from }) => from[0]) },
  ];
};

/** Threads that each talk to themselves, over channels that were made side by side in the heap. */
function apart(payload: string): Cast {
  return (count) =>
    times(senders, () => {
      const { to, from } = tickets();
      return { role: 'ping', input: { to: to[0], from: from[0], count, payload } };
    });
}

async function recordSchema(): Promise<ChannelOptions<unknown>> {
  const { z } = await import('zod');
  const fields = { id: z.int(), user: z.string(), score: z.number(), ok: z.boolean(), tags: z.array(z.string()) };
  return { schema: z.object(fields) };
}

const casts: Record<string, Cast> = {
  flow: numbersBy(''),
  async: numbersBy('Async'),
  'flow-timeout': limited('', 'timeout'),
  'flow-shutdown': limited('', 'shutdown'),
  'async-timeout': limited('Async', 'timeout'),
  'async-signal': limited('Async', 'signal'),
  'async-shutdown': limited('Async', 'shutdown'),
  requests,
  batches: numbersBy('Batches'),
  select: selectOfFour,
  pingpong: pingPong(''),
  'async-pingpong': pingPong('Async'),
  record: values('record'),
  bytes: values('bytes'),
  'apart-numbers': apart('number'),
  'apart-text': apart('text'),
  'apart-kilobytes': apart('kilobyte'),
};
const cast = shape === 'schema' ? values('record', await recordSchema()) : casts[shape];

const threads = new Threads<typeof roles>(new URL('./channel-roles.js', import.meta.url));
const pass: Pass = (count) => threads.time(cast(count), count, shape.startsWith('apart'));
await sampleOperations(count, pass, shape === 'select' ? 5 : senders + receivers);
