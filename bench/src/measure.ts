// Runs a scenario's contenders in turns, so that a change in the machine's load meets them all alike.
import { type Contender, Missing } from './contender.js';
import type { Sample } from './programs/sample.js';
import { fastestPeer, type Scenario, type ScenarioResult, type Section, type Series } from './scenario.js';

const USUAL_ROUNDS = 3;

export interface MeasureOptions {
  rounds?: number | undefined;
  /** The labels of the contenders to run beside the subject. By default, all. */
  peers?: string[] | undefined;
  /** The keys of the rows to measure. By default, all. */
  keys?: string[] | undefined;
}

interface Entry extends Omit<Series, 'costs' | 'peaksMb'> {
  contender: Contender;
  samples: Sample[];
}

/** A contender that is missing or fails has no samples, and is not tried again. */
async function attempt(entry: Entry, step: () => Promise<unknown> | undefined): Promise<void> {
  if (entry.missing !== undefined || entry.failure !== undefined) return;
  try {
    await step();
  } catch (error) {
    entry[error instanceof Missing ? 'missing' : 'failure'] = (error as Error).message.trim();
    entry.samples = [];
  }
}

function seriesOf({ contender: _, samples, ...series }: Entry, key = ''): Series {
  const costs = samples.map(({ cost }) => (typeof cost === 'number' ? cost : cost[key]));
  return { ...series, costs, peaksMb: samples.flatMap(({ peakMb }) => peakMb ?? []) };
}

/** For each round, the geometric mean over the rows: of the subject, and of whichever peer is fastest in each row. */
function meanSeries(rows: ScenarioResult[]): Series[] {
  function mean(series: Series[]): Series {
    const label = [...new Set(series.map(({ label }) => label))].sort().join(' or ');
    const logSum = (round: number) => series.reduce((sum, { costs }) => sum + Math.log(costs[round]), 0);
    return { ...series[0], label, costs: series[0].costs.map((_, round) => Math.exp(logSum(round) / series.length)) };
  }
  const fastest = rows.flatMap((row) => fastestPeer(row) ?? []);
  const absent = rows[0].series.slice(1).filter(({ costs }) => costs.length === 0);
  return [mean(rows.map(({ series }) => series[0])), ...(fastest.length > 0 ? [mean(fastest)] : []), ...absent];
}

/** A result for the scenario, or for each of its rows and then for their mean. */
export async function measure(
  section: Section,
  { subject, peers, others = [], rounds = USUAL_ROUNDS, rows, ...heading }: Scenario,
  options: MeasureOptions = {},
): Promise<ScenarioResult[]> {
  const enter =
    (role: Series['role']) =>
    (contender: Contender): Entry => ({ label: contender.label, role, contender, samples: [] });
  const rivals = [...peers.map(enter('peer')), ...others.map(enter('other'))];
  const entries = [enter('subject')(subject), ...rivals.filter(({ label }) => options.peers?.includes(label) ?? true)];
  const chosen = rows?.filter(({ key }) => options.keys?.includes(key) ?? true) ?? [];
  const keys = chosen.map(({ key }) => key);

  for (const entry of entries) await attempt(entry, () => entry.contender.prepare?.());
  for (let round = 0; round < (options.rounds ?? rounds); round++) {
    for (const entry of round % 2 ? entries.toReversed() : entries) {
      if (entry.contender.once && round > 0) continue;
      await attempt(entry, async () => entry.samples.push(await entry.contender.run(keys)));
    }
  }

  if (!rows) return [{ ...heading, section, series: entries.map((entry) => seriesOf(entry)) }];
  const results = chosen.map(({ key, ...row }) => {
    const series = entries.map((entry) => seriesOf(entry, key));
    return { ...heading, ...row, name: `${heading.name}-${key}`, section, series };
  });
  const hasMean = heading.targets.length > 0 && chosen.length === rows.length;
  return hasMean ? [...results, { ...heading, section, series: meanSeries(results) }] : results;
}
