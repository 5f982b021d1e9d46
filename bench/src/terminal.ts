// A result, as lines for the terminal.
import { judge, type ScenarioResult, targetsMet } from './scenario.js';
import { describeFigure, describeSeries, describeTarget } from './wording.js';

export function describeResult(result: ScenarioResult): string {
  const lines = [`${result.name}: ${result.title}`];
  for (const series of result.series) {
    const why = series.missing ?? series.failure;
    const note = why === undefined ? '' : `: ${why.replaceAll('\n', '\n      ')}`;
    lines.push(`  ${series.label.padEnd(20)}${describeSeries(series, result)}${note}`);
  }
  for (const verdict of result.targets.flatMap((target) => judge(result, target) ?? [])) {
    const { target, figure, met } = verdict;
    const outcome = met === undefined ? 'undecided' : met ? 'met' : 'MISSED';
    const reached = describeFigure(target.kind, figure, result.unit);
    lines.push(`  ${outcome.padEnd(20)}${reached} (target: ${describeTarget(target, result.unit)})`);
  }
  return `${lines.join('\n')}\n`;
}

export function describeOutcome(results: ScenarioResult[]): string {
  const named = (what: string, test: (result: ScenarioResult) => boolean): string[] => {
    const names = results.filter(test).map(({ name }) => name);
    return names.length > 0 ? [`${what}: ${names.join(', ')}.`] : [];
  };
  const judged = (met: boolean | undefined) => (result: ScenarioResult) =>
    result.targets.some((target) => judge(result, target)?.met === met);
  return [
    `${targetsMet(results)} targets met.`,
    ...named('Missed', judged(false)),
    ...named('Undecided, since a contender did not run', judged(undefined)),
    ...named('Failed', ({ series }) => series.some(({ failure }) => failure !== undefined)),
  ].join('\n');
}
