// How the cost grows: sluice in a hard case, beside sluice in an easy one.
import { type Command, type Contender, node, pinned, selfTimed, wholeProcess } from '../contender.js';
import { EXAMPLE, generated, histogram } from '../histograms.js';
import type { Sample } from '../programs/sample.js';
import type { Scenario, Target } from '../scenario.js';
import { counted } from '../wording.js';
import { MPMC, SPSC } from './channels.js';

/** Equal runs differ by a few percent in peak memory, by when the garbage collector happens to run. */
const SAME_MEMORY: Target = { kind: 'memory', bound: 1.05 };

/** A run of `count` operations, in milliseconds for them all. */
function total(count: number, command: (count: number) => Command): Contender {
  const { label, run } = selfTimed(counted(count), command(count));
  const inAll = (sample: Sample): Sample => ({ ...sample, cost: (Number(sample.cost) * count) / 1e6 });
  return { label, run: (...how) => run(...how).then(inAll) };
}

function tenfold(what: string, size: number, contender: (size: number) => Contender): Scenario {
  return {
    name: `tenfold-${what}`,
    title: `ten times the ${what}`,
    unit: 'ms',
    subject: contender(10 * size),
    peers: [contender(size)],
    targets: [{ kind: 'time', bound: 11 }, SAME_MEMORY],
  };
}

function crowd(kind: string, title: string, size: number): Scenario {
  const among = (size: number) => selfTimed(counted(size), node('crowds', kind, 2e5, size));
  const targets: Target[] = [{ kind: 'time', bound: 2 }];
  return { name: `crowd-${kind}`, title, unit: 'ns', subject: among(size), peers: [among(10)], targets };
}

function oneCore(name: string, shape: Command): Scenario {
  return {
    name: `one-core-${name}`,
    title: `\`${name}\` on one core`,
    unit: 'ns',
    subject: pinned('one core', 1, node('channels', ...shape)),
    peers: [pinned('two cores', 2, node('channels', ...shape))],
    targets: [{ kind: 'time', bound: 3 }],
  };
}

function idle(style: string): Scenario {
  return {
    name: `idle-${style}`,
    title: `share of a core while waiting, ${style}`,
    unit: '%',
    subject: selfTimed('waiting', node('idle', style)),
    peers: [],
    targets: [{ kind: 'under', bound: 1 }],
    rounds: 1,
  };
}

/** A shared lock or cache line would cost twice the time or more; busy cores also share a clock and a cache. */
function apart(payload: string, count: number): Scenario {
  const threads = (label: string, n: number) => selfTimed(label, node('channels', `apart-${payload}`, count, 16, n));
  return {
    name: `apart-${payload}`,
    title: `two threads on unrelated channels, ${payload}`,
    unit: 'ns',
    subject: threads('two threads', 2),
    peers: [threads('one thread', 1)],
    targets: [{ kind: 'time', bound: 1.25 }],
  };
}

export const growthScenarios = (): Scenario[] => [
  tenfold('messages', 1e6, (count) => total(count, (count) => node('channels', 'schema', count, 1024))),
  tenfold('jobs', 3e5, (count) => total(count, (count) => node('jobs', 'sluice', count, 256))),
  tenfold('lines', 100, (size) => histogram(`${counted(size)} MB`, generated(size), EXAMPLE)),
  crowd('waiters', 'a send and a receive among many waiters', 1e4),
  crowd('channels', 'make, use and drop a channel among many', 1e5),
  oneCore('spsc', SPSC),
  oneCore('mpmc', MPMC),
  idle('blocking'),
  idle('async'),
  {
    name: 'start',
    title: 'import and a first message, whole process',
    unit: 'ms',
    subject: wholeProcess('with sluice', node('first-message')),
    peers: [wholeProcess('empty module', node('empty'))],
    targets: [{ kind: 'adds', bound: 40 }],
    rounds: 9,
  },
  apart('numbers', 5e6),
  apart('text', 2.5e5),
  apart('kilobytes', 2e5),
];
