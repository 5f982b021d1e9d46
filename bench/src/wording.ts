// Figures in words, the same in the terminal, the table and the chart.
import { median, type ScenarioResult, type Series, spread, type Target } from './scenario.js';

type Unit = ScenarioResult['unit'];

/** Three significant digits. */
export function digits(value: number): string {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

export const counted = (count: number): string => count.toLocaleString('en-US');

export function quantity(value: number, unit: Unit): string {
  if (unit === 'ns' && value >= 1e6) return quantity(value / 1e6, 'ms');
  if (unit === 'ns' && value >= 1e3) return `${digits(value / 1e3)} µs`;
  return unit === '%' ? `${value.toFixed(2)}%` : `${digits(value)} ${unit}`;
}

/** The median and the spread, and the peak memory where a target is about it. */
export function describeSeries({ costs, peaksMb, missing }: Series, { unit, targets }: ScenarioResult): string {
  if (costs.length === 0) return missing === undefined ? 'FAILED' : 'missing';
  const varies = costs.length > 1 && unit !== '%' ? ` ±${Math.round(100 * spread(costs))}%` : '';
  const memory = targets.some(({ kind }) => kind === 'memory') ? `, ${Math.round(median(peaksMb))} MB` : '';
  return quantity(median(costs), unit) + varies + memory;
}

export function describeFigure(kind: Target['kind'], figure: number, unit: Unit): string {
  if (kind === 'adds') return `${quantity(figure, unit)} more`;
  if (kind === 'under') return quantity(figure, unit);
  return `${digits(Number(figure.toFixed(2)))}× ${kind === 'faster' ? 'faster' : `the ${kind}`}`;
}

export function describeTarget({ kind, bound }: Target, unit: Unit): string {
  if (kind === 'under') return `under ${bound}${unit}`;
  return `${kind === 'faster' ? '' : 'at most '}${describeFigure(kind, bound, unit)}`;
}
