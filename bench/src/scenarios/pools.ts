// The pool beside other pools, and beside the calling thread.
import { node, selfTimed, wholeProcess } from '../contender.js';
import { npmPeer } from '../peers.js';
import { faster, type Scenario, type Target, time } from '../scenario.js';
import { counted } from '../wording.js';

const BEST_PEERS = ['piscina', 'tinypool'];

function jobs(inFlight: number, count: number, peerCount: number, targets: Target[]): Scenario {
  return {
    name: `jobs-${inFlight}`,
    title: `a trivial job, ${inFlight} in flight`,
    unit: 'ns',
    subject: selfTimed('sluice', node('jobs', 'sluice', count, inFlight)),
    peers: [...BEST_PEERS, 'poolifier'].map((name) => npmPeer(name, 'jobs', peerCount, inFlight)),
    targets,
  };
}

function server(name: string, jobMs: number, periodMs: number, count: number): Scenario {
  const load = `a ${jobMs} ms job each ${periodMs} ms`;
  return {
    name: `server-${name}`,
    title: load,
    unit: 'ns',
    subject: selfTimed('sluice', node('server', 'sluice', jobMs, periodMs, count)),
    peers: BEST_PEERS.map((name) => npmPeer(name, 'server', jobMs, periodMs, count)),
    rows: [
      { key: 'cpu', title: `${load}: CPU beyond the job's own`, targets: time(1) },
      { key: 'median', title: `${load}: median delay`, targets: time(1) },
      { key: 'p99', title: `${load}: 99th percentile`, targets: time(1.2) },
    ],
    targets: [],
  };
}

export const poolScenarios = (): Scenario[] => [
  server('short', 0.1, 1, 800),
  server('long', 1, 5, 300),
  jobs(1, 1e5, 6000, faster(8)),
  jobs(256, 4e5, 2e4, faster(15)),
  {
    name: 'run-sync',
    title: 'a trivial async task, from code that cannot await',
    unit: 'ns',
    subject: selfTimed('sluice', node('run-sync', 'sluice', 1e5)),
    peers: [npmPeer('synckit', 'run-sync', 6000)],
    targets: faster(5),
  },
  {
    name: 'stream',
    title: 'a stream of small records out of a thread',
    unit: 'ns',
    subject: selfTimed('sluice', node('stream', 'sluice', 4e5)),
    peers: [selfTimed('MessagePort', node('stream', 'port', 8e4))],
    targets: faster(4),
    rounds: 25,
  },
  {
    name: 'transfer',
    title: '16 MiB by transfer, there and back',
    unit: 'ns',
    subject: selfTimed('sluice', node('transfer', 'sluice', 4000)),
    peers: [npmPeer('piscina', 'transfer', 4000)],
    targets: time(1),
  },
  {
    name: 'first-job',
    title: 'open a pool, run one job and close: whole process',
    unit: 'ms',
    subject: wholeProcess('sluice', node('first-job', 'sluice')),
    peers: BEST_PEERS.map((name) => ({
      ...npmPeer(name, 'first-job'),
      ...wholeProcess(name, node('first-job', name)),
    })),
    targets: time(1.1),
    rounds: 9,
  },
];

/** Shows at what size of job a pool starts to pay. */
export const jobSizeScenarios = (): Scenario[] => [
  {
    name: 'job-size',
    title: 'jobs of growing size',
    unit: 'ns',
    subject: selfTimed('sluice', node('job-sizes', 'sluice')),
    peers: [selfTimed('calling thread', node('job-sizes', 'inline'))],
    rows: [250, 1000, 4000, 16_000, 64_000].map((steps) => ({
      key: String(steps),
      title: `a hash of ${counted(steps)} steps`,
      targets: [],
    })),
    targets: [],
  },
];
