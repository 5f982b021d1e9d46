// sluice beside its peers. Counts make a timed run last a few tenths of a second, so slow peers get fewer messages.
import { availableParallelism } from 'node:os';
import { node, selfTimed } from './contender.js';
import { histogramScenarios, type OwnFile } from './histograms.js';
import { crossbeam, go, npmPeer, postMessage } from './peers.js';
import type { Scenario, Target } from './scenario.js';

/** The arguments of programs/channels.ts, which the Go and Rust programs share. */
type Shape = [shape: string, count: number, capacity: number, ...sendersAndReceivers: number[]];

/** The scenarios whose channels have room to spare. */
export const BUFFERED = {
  spsc: ['flow', 4e6, 1024, 1, 1],
  mpsc: ['flow', 4e6, 1024, 4, 1],
  mpmc: ['flow', 4e6, 1024, 4, 4],
  unbounded: ['flow', 4e6, Infinity, 1, 1],
  batches: ['batches', 2e7, 1024],
  select: ['select', 2e6, 1024],
  async: ['async', 2e6, 1024],
  'record-schema': ['schema', 1e6, 1024],
  record: ['record', 5e5, 1024],
  bytes: ['bytes', 2e4, 64],
} satisfies Record<string, Shape>;
const RENDEZVOUS: Shape = ['flow', 4e5, 0, 1, 1];
const PING_PONG: Shape = ['pingpong', 3e5, 1];

const time = (bound: number): Target[] => [{ kind: 'time', bound }];
const faster = (bound: number): Target[] => [{ kind: 'faster', bound }];

type Rivals = Pick<Scenario, 'peers' | 'others'>;
const native = (shape: Shape): Rivals => ({ peers: [go(...shape), crossbeam(...shape)] });
const osThreads = (shape: Shape): Rivals => ({ peers: [crossbeam(...shape)], others: [go(...shape)] });
const port = (shape: string, count: number) => (): Rivals => ({ peers: [postMessage(shape, count)] });

function channels(name: string, title: string, shape: Shape, rivals: (shape: Shape) => Rivals, targets: Target[]) {
  const subject = selfTimed('sluice', node('channels', ...shape));
  return { name, title, unit: 'ns', subject, ...rivals(shape), targets } satisfies Scenario;
}

function buffered(name: keyof typeof BUFFERED, title: string, rivals: (shape: Shape) => Rivals, targets: Target[]) {
  return channels(name, title, BUFFERED[name], rivals, targets);
}

function jobs(inFlight: number, count: number, peerCount: number, targets: Target[]): Scenario {
  return {
    name: `jobs-${inFlight}`,
    title: `a trivial job, ${inFlight} in flight`,
    unit: 'ns',
    subject: selfTimed('sluice', node('jobs', 'sluice', count, inFlight)),
    peers: ['piscina', 'poolifier', 'tinypool'].map((name) => npmPeer(name, 'jobs', peerCount, inFlight)),
    targets,
    rounds: 3,
  };
}

export const speedScenarios = (ownFile?: OwnFile): Scenario[] => [
  buffered('spsc', 'numbers, 1 → 1', native, time(1)),
  buffered('mpsc', 'numbers, 4 → 1', native, time(1)),
  buffered('mpmc', 'numbers, 4 → 4', native, time(1)),
  buffered('unbounded', 'numbers, unbounded', (shape) => ({ peers: [crossbeam(...shape)] }), time(1)),
  buffered('batches', 'numbers in batches of 256', () => ({ peers: [go(...BUFFERED.spsc)] }), time(0.25)),
  buffered('select', 'select over 4 busy channels', native, time(1.5)),
  channels('rendezvous', 'rendezvous', RENDEZVOUS, osThreads, time(1)),
  channels('pingpong', 'ping-pong at capacity 1', PING_PONG, osThreads, time(1)),
  buffered('async', 'numbers, async', port('number', 2e5), faster(6)),
  channels('async-pingpong', 'ping-pong, async', ['async-pingpong', 1e5, 1], port('pingpong', 16_000), faster(3)),
  buffered('record-schema', 'a record, with a schema', port('record', 1e5), faster(10)),
  buffered('record', 'a record, without a schema', port('record', 1e5), faster(4)),
  buffered('bytes', '64 KiB of bytes', port('bytes', 2e4), faster(1.5)),
  jobs(256, 4e5, 3e4, faster(15)),
  jobs(1, 1e5, 12_000, faster(8)),
  ...histogramScenarios(ownFile),
  {
    name: 'pi',
    title: 'pi from 10⁹ terms',
    unit: 'ns',
    subject: selfTimed('sluice', node('pi', 'sluice', 1e9)),
    peers: [selfTimed('plain loop', node('pi', 'loop', 1e9))],
    targets: faster(0.8 * availableParallelism()),
    rounds: 3,
  },
  {
    name: 'collect',
    title: 'map and collect 10⁶ numbers',
    unit: 'ms',
    subject: selfTimed('sluice', node('collect', 'sluice')),
    peers: [npmPeer('piscina', 'collect')],
    targets: time(1),
    rounds: 3,
  },
];
