// Real values through a pool and through a channel. One process measures all the sorts, as a program sends many.
import { type Contender, node, selfTimed } from '../contender.js';
import { npmPeer } from '../peers.js';
import { sorts } from '../programs/values.js';
import { type Scenario, time } from '../scenario.js';

function values(name: string, title: string, peers: Contender[], mean: number): Scenario {
  const subject = selfTimed('sluice', node(name, 'sluice'));
  const rows = Object.entries(sorts).map(([key, { title }]) => ({ key, title, targets: time(1) }));
  return { name, title, unit: 'ns', subject, peers, rows, targets: time(mean) };
}

export const valueScenarios = (): Scenario[] => [
  values(
    'values-pool',
    '16 sorts of value to a pool and back, mean',
    ['piscina', 'tinypool'].map((name) => npmPeer(name, 'values-pool')),
    0.4,
  ),
  values(
    'values-channel',
    '16 sorts of value through a channel, mean',
    [selfTimed('postMessage', node('values-channel', 'postMessage'))],
    0.5,
  ),
];
