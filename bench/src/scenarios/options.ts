// What timeouts, cancellation and the like cost: sluice with them, beside sluice without.
import { type Command, node, selfTimed } from '../contender.js';
import { type Scenario, time } from '../scenario.js';

const LIMITS = { timeout: 'a timeout', signal: 'an AbortSignal', shutdown: 'a shutdown channel' };

function beside(name: string, title: string, subject: Command, label: string, plain: Command): Scenario {
  const peers = [selfTimed(label, plain)];
  return { name, title, unit: 'ns', subject: selfTimed('sluice', subject), peers, targets: time(1.5) };
}

function flow(shape: string, what: string, count: number, limit: keyof typeof LIMITS): Scenario {
  const command = (shape: string) => node('channels', shape, count, 1024);
  const title = `${what}, with ${LIMITS[limit]}`;
  return beside(`limit-${shape}-${limit}`, title, command(`${shape}-${limit}`), 'without', command(shape));
}

function keyed(): Scenario {
  const [command, plain] = [node('keyed-jobs', 2e5, 256), node('jobs', 'sluice', 2e5, 256)];
  return { ...beside('keyed-jobs', 'trivial jobs, with a key', command, 'without', plain), rounds: 25 };
}

function jobs([limit, what]: [string, string]): Scenario {
  const plain = node('jobs', 'sluice', 2e5, 256);
  return beside(`limit-jobs-${limit}`, `trivial jobs, with ${what}`, [...plain, limit], 'without', plain);
}

function closures(): Scenario {
  const command = (kind: string): Command => {
    const [runtime, ...program] = node('closure-jobs', kind, 2e5, 256);
    return [runtime, '--import', import.meta.resolve('@sluice/plugin/register'), ...program];
  };
  const title = 'trivial jobs, as closures that capture a number';
  return { ...beside('closure-jobs', title, command('closure'), 'a plain task', command('plain')), rounds: 9 };
}

export const optionScenarios = (): Scenario[] => [
  flow('flow', 'numbers, blocking', 4e6, 'timeout'),
  flow('flow', 'numbers, blocking', 4e6, 'shutdown'),
  flow('async', 'numbers, async', 1.5e6, 'timeout'),
  flow('async', 'numbers, async', 1.5e6, 'signal'),
  flow('async', 'numbers, async', 1.5e6, 'shutdown'),
  ...Object.entries(LIMITS).map(jobs),
  closures(),
  keyed(),
  beside(
    'select-shutdown',
    'async select of jobs and shutdown, jobs waiting',
    node('select-shutdown', 'select', 1e6),
    'await recv()',
    node('select-shutdown', 'recv', 1e6),
  ),
  beside(
    'reply-channel',
    'a request with a fresh reply channel',
    node('channels', 'requests', 1e5, 1),
    'async ping-pong',
    node('channels', 'async-pingpong', 1e5, 1),
  ),
];
