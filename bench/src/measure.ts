// Runs a scenario's contenders in turns, so that a change in the machine's load meets them all alike.
import { type Contender, Missing } from './contender.js';
import type { Scenario, ScenarioResult, Series } from './scenario.js';

const USUAL_ROUNDS = 5;

export interface MeasureOptions {
  rounds?: number | undefined;
  /** Leaves out what is not sluice. */
  withoutPeers?: boolean | undefined;
}

/** A contender that is missing or fails has no samples, and is not tried again. */
async function attempt(series: Series, step: () => Promise<unknown> | undefined): Promise<void> {
  if (series.missing !== undefined || series.failure !== undefined) return;
  try {
    await step();
  } catch (error) {
    series[error instanceof Missing ? 'missing' : 'failure'] = (error as Error).message.trim();
    series.costs = [];
    series.peaksMb = [];
  }
}

export async function measure(
  section: ScenarioResult['section'],
  { subject, peers, others = [], rounds = USUAL_ROUNDS, ...heading }: Scenario,
  options: MeasureOptions = {},
): Promise<ScenarioResult> {
  const enter = (role: Series['role']) => (contender: Contender) => {
    const series: Series = { label: contender.label, role, costs: [], peaksMb: [] };
    return { contender, series };
  };
  const entries = [enter('subject')(subject)];
  if (!options.withoutPeers) entries.push(...peers.map(enter('peer')), ...others.map(enter('other')));

  for (const { contender, series } of entries) await attempt(series, () => contender.prepare?.());
  for (let round = 0; round < (options.rounds ?? rounds); round++) {
    for (const { contender, series } of round % 2 ? entries.toReversed() : entries) {
      if (contender.once && round > 0) continue;
      await attempt(series, async () => {
        const { cost, peakMb } = await contender.run();
        series.costs.push(cost);
        if (peakMb !== undefined) series.peaksMb.push(peakMb);
      });
    }
  }
  return { ...heading, section, series: entries.map(({ series }) => series) };
}
