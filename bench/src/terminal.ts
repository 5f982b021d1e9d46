// A result, as lines for the terminal.
import { judge, median, ratio, type ScenarioResult, targetsMet } from './scenario.js';
import { describeFigure, describeSeries, describeTarget, quantity } from './wording.js';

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
  if (result.targets.length === 0 && !Number.isNaN(ratio(result))) {
    lines.push(`  ${''.padEnd(20)}${describeFigure('time', ratio(result), result.unit)}`);
  }
  return `${lines.join('\n')}\n`;
}

/** This build's time over the other's, the worst first. */
export function describeComparison(results: ScenarioResult[]): string {
  const compared = results.filter((result) => !Number.isNaN(ratio(result))).sort((a, b) => ratio(b) - ratio(a));
  const lines = compared.map((result) => {
    const medians = result.series.map(({ costs }) => quantity(median(costs), result.unit).padStart(12));
    return `${ratio(result).toFixed(2).padStart(5)}  ${result.name.padEnd(30)}${medians.join('')}`;
  });
  const rest = results.filter((result) => !compared.includes(result)).map(({ name }) => name);
  const head = `ratio  ${'scenario'.padEnd(30)}${'this build'.padStart(12)}${'other build'.padStart(12)}`;
  return [head, ...lines, ...(rest.length > 0 ? [`Not run by both: ${rest.join(', ')}.`] : [])].join('\n');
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
