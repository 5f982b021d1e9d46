// Pipelines beside plain loops, a pool, and programs tuned by hand.
import { statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename } from 'node:path';
import { node, selfTimed } from '../contender.js';
import { EXAMPLE, generated, histogram, type Input, type OwnFile } from '../histograms.js';
import { npmPeer } from '../peers.js';
import { faster, type Scenario, time } from '../scenario.js';

function histograms(ownFile: OwnFile | undefined): Scenario[] {
  const large = ownFile ? () => ownFile : generated(1000);
  const what = ownFile ? `${basename(ownFile.path)} (${Math.round(statSync(ownFile.path).size / 1e6)} MB)` : '1 GB';
  const tuned = (input: () => Input) => histogram('tuned by hand', input, node('histogram', 'tuned'));
  // The example reads most lines without JSON.parse, which would hide what the pipeline itself costs.
  const byParse = (name: string, what: string, input: () => Input, rounds: number): Scenario => ({
    name,
    title: `histogram of ${what}, by JSON.parse`,
    unit: 'ms',
    subject: histogram('sluice', input, node('histogram-pipeline')),
    peers: [tuned(input)],
    targets: time(1.05),
    rounds,
  });
  return [
    {
      name: 'histogram',
      title: `histogram of ${what}, the example`,
      unit: 'ms',
      subject: histogram('sluice', large, EXAMPLE),
      peers: [tuned(large)],
      others: [{ ...histogram('readline', large, node('histogram', 'readline')), once: true }],
      targets: time(1.1),
    },
    byParse('histogram-parse', what, large, 3),
    byParse('histogram-200', '200 MB', generated(200), 5),
    {
      name: 'count-by',
      title: 'histogram of 200 MB, by countBy',
      unit: 'ms',
      subject: histogram('sluice', generated(200), node('histogram-count-by')),
      peers: [histogram('fold by hand', generated(200), node('histogram-pipeline'))],
      targets: time(1.05),
      rounds: 5,
    },
  ];
}

export const pipelineScenarios = (ownFile?: OwnFile): Scenario[] => [
  ...histograms(ownFile),
  {
    name: 'square-roots',
    title: 'sum the square roots of a Float64Array',
    unit: 'ns',
    subject: selfTimed('sluice', node('square-roots', 'sluice', 8e6)),
    peers: [selfTimed('plain loop', node('square-roots', 'loop', 8e6))],
    targets: time(2),
  },
  {
    name: 'short-run',
    title: 'a run over 100 numbers',
    unit: 'ns',
    subject: selfTimed('sluice', node('short-runs', 'run')),
    peers: [selfTimed('one job', node('short-runs', 'job'))],
    targets: time(10),
  },
  {
    name: 'pi',
    title: 'pi from 4 × 10⁸ terms',
    unit: 'ns',
    subject: selfTimed('sluice', node('pi', 'sluice', 4e8)),
    peers: [selfTimed('plain loop', node('pi', 'loop', 4e8))],
    targets: faster(0.8 * availableParallelism()),
  },
  {
    name: 'collect',
    title: 'map and collect 10⁶ numbers',
    unit: 'ms',
    subject: selfTimed('sluice', node('collect', 'sluice')),
    peers: [npmPeer('piscina', 'collect')],
    targets: time(1),
  },
];
