// Channels beside Go's, crossbeam's and postMessage. A timed run lasts a tenth of a second or more, so slow peers get
// fewer messages.
import { node, selfTimed } from '../contender.js';
import { crossbeam, go, postMessage } from '../peers.js';
import { faster, type Scenario, type Target, time } from '../scenario.js';

/** The arguments of programs/channels.ts, which the Go and Rust programs share. */
type Shape = [shape: string, count: number, capacity: number, ...sendersAndReceivers: number[]];

export const SPSC: Shape = ['flow', 4e6, 1024, 1, 1];
export const MPMC: Shape = ['flow', 4e6, 1024, 4, 4];

type Rivals = (shape: Shape) => Pick<Scenario, 'peers' | 'others' | 'rounds'>;
const native: Rivals = (shape) => ({ peers: [go(...shape), crossbeam(...shape)], rounds: 5 });
const osThreads: Rivals = (shape) => ({ peers: [crossbeam(...shape)], others: [go(...shape)] });
const crossbeamAlone: Rivals = (shape) => ({ peers: [crossbeam(...shape)] });
const goOneByOne: Rivals = () => ({ peers: [go(...SPSC)] });
const port =
  (shape: string, count: number): Rivals =>
  () => ({ peers: [postMessage(shape, count)] });

function row(name: string, title: string, shape: Shape, rivals: Rivals, targets: Target[]): Scenario {
  return {
    name,
    title,
    unit: 'ns',
    subject: selfTimed('sluice', node('channels', ...shape)),
    ...rivals(shape),
    targets,
  };
}

export const channelScenarios = (): Scenario[] => [
  row('small-spsc', 'numbers, capacity 16, 1 → 1', ['flow', 1e6, 16, 1, 1], native, time(1.5)),
  row('small-mpmc', 'numbers, capacity 16, 4 → 4', ['flow', 1e6, 16, 4, 4], native, time(2)),
  row('rendezvous-spsc', 'rendezvous, 1 → 1', ['flow', 3e5, 0, 1, 1], native, time(1.5)),
  row('rendezvous-mpmc', 'rendezvous, 4 → 4', ['flow', 3e5, 0, 4, 4], native, time(3)),
  row('spsc', 'numbers, capacity 1,024, 1 → 1', SPSC, native, time(0.8)),
  row('mpsc', 'numbers, capacity 1,024, 4 → 1', ['flow', 4e6, 1024, 4, 1], native, time(0.8)),
  row('mpmc', 'numbers, capacity 1,024, 4 → 4', MPMC, native, time(0.8)),
  row('select', 'select over 4 busy channels', ['select', 1.5e6, 1024], native, time(1)),
  row('unbounded', 'numbers, unbounded', ['flow', 4e6, Infinity, 1, 1], crossbeamAlone, time(1)),
  row('batches', 'numbers in batches of 256', ['batches', 2e7, 1024], goOneByOne, time(0.25)),
  row('pingpong', 'ping-pong at capacity 1', ['pingpong', 2e5, 1], osThreads, time(1)),
  row('async', 'numbers, async', ['async', 2e6, 1024], port('number', 1e5), faster(6)),
  row('async-pingpong', 'ping-pong, async', ['async-pingpong', 1e5, 1], port('pingpong', 8000), faster(3)),
  row('record-schema', 'a record, with a schema', ['schema', 1e6, 1024], port('record', 6e4), faster(10)),
  row('record', 'a record, without a schema', ['record', 5e5, 1024], port('record', 6e4), faster(4)),
  row('bytes', '64 KiB of bytes', ['bytes', 2e4, 64], port('bytes', 2e4), faster(1.5)),
];
