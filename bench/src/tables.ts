// Reports as the Markdown of docs/performance.md, with a column for each version of Node.
import {
  fastestPeer,
  judge,
  median,
  type Report,
  ratio,
  type ScenarioResult,
  type Section,
  targetsMet,
} from './scenario.js';
import { describeFigure, describeTarget, quantity } from './wording.js';

/** A scenario's result in each report. */
export type Line = (ScenarioResult | undefined)[];

export function linesOf(reports: Report[], section: Section): Line[] {
  const names = reports.flatMap(({ results }) => results.filter((r) => r.section === section).map(({ name }) => name));
  return [...new Set(names)].map((name) => reports.map(({ results }) => results.find((r) => r.name === name)));
}

export const firstOf = (line: Line): ScenarioResult => line.find((result) => result) as ScenarioResult;

function markdown(rows: string[][]): string {
  const [head, ...body] = rows;
  return [head, head.map(() => '---'), ...body].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

const peersOf = ({ series }: ScenarioResult): string[] =>
  series.filter(({ role }) => role === 'peer').map(({ label }) => label);

/** In a table, a ratio with no word after it is one of time. */
const brief = (text: string): string => text.replace(' the time', '').replace('at most ', '≤');

/** How the result compares with its targets, and then sluice's median. */
function cell(result: ScenarioResult | undefined): string {
  if (!result || result.series[0].costs.length === 0) return 'not measured';
  const verdicts = result.targets.map((target) => {
    const verdict = judge(result, target);
    if (!verdict) return 'no peer';
    const note = verdict.met === undefined ? ' (a peer is missing)' : verdict.met ? '' : '†';
    return `**${brief(describeFigure(target.kind, verdict.figure, result.unit))}**${note}`;
  });
  if (!fastestPeer(result)) return verdicts.join(', ') || 'no peer';
  const figure = verdicts.join(', ') || `**${brief(describeFigure('time', ratio(result), result.unit))}**`;
  return `${figure}<br>${quantity(median(result.series[0].costs), result.unit)}`;
}

const targetOf = ({ targets, unit }: ScenarioResult): string =>
  targets.map((target) => brief(describeTarget(target, unit))).join(', ');

const nodesOf = (reports: Report[]): string[] => reports.map(({ node }) => `Node ${node}`);

export function table(reports: Report[], section: Section): string {
  const rows = linesOf(reports, section).map((line) => {
    const result = firstOf(line);
    return [`${result.title}<br>\`${result.name}\``, peersOf(result).join(', '), targetOf(result), ...line.map(cell)];
  });
  return markdown([['Scenario', 'Against', 'Target', ...nodesOf(reports)], ...rows]);
}

/** A row for each sort of value, with its way through a pool and through a channel side by side. */
export function valuesTable(reports: Report[]): string {
  const ways = ['pool', 'channel'];
  const lines = new Map(linesOf(reports, 'values').map((line) => [firstOf(line).name, line]));
  const suffixOf = (name: string): string => name.replace(/^values-\w+/, '');
  const titles = new Map([...lines].map(([name, line]) => [suffixOf(name), firstOf(line).title]));
  const rows = [...titles].map(([suffix, title]) => [
    suffix === '' ? '**geometric mean**' : `${title}<br>\`${suffix.slice(1)}\``,
    ...ways.flatMap((way) => reports.map((_, k) => cell(lines.get(`values-${way}${suffix}`)?.[k]))),
  ]);
  return markdown([['Value', ...ways.flatMap((way) => nodesOf(reports).map((node) => `${way}, ${node}`))], ...rows]);
}

/** Where the pool's time falls below the calling thread's, between the two sizes of job that lie around it. */
function breakEven({ results }: Report): string {
  const sizes = results
    .filter((result) => result.section === 'sizes' && !Number.isNaN(ratio(result)))
    .map((result) => ({ ns: median(result.series[1].costs), ratio: ratio(result) }));
  const first = sizes.findLastIndex(({ ratio }) => ratio >= 1) + 1;
  if (first === sizes.length) return 'above all the sizes measured';
  if (first === 0) return `below ${quantity(sizes[0].ns, 'ns')} a job`;
  const [small, large] = [sizes[first - 1], sizes[first]];
  const share = Math.log(small.ratio) / Math.log(small.ratio / large.ratio);
  return `at about ${quantity(Number((small.ns * (large.ns / small.ns) ** share).toPrecision(2)), 'ns')} a job`;
}

export function sizesTable(reports: Report[]): string {
  const places = reports.map((report) => `${breakEven(report)} on Node ${report.node}`);
  const rows = linesOf(reports, 'sizes').map((line) => [firstOf(line).title, ...line.map(cell)]);
  return `**A pool starts to pay ${places.join(', and ')}.**\n\n${markdown([['Job', ...nodesOf(reports)], ...rows])}`;
}

export function summary(reports: Report[]): string {
  const rows = reports.map(({ node, date, machine, peers, results }) => {
    const versions = Object.entries(peers).map(([name, version]) => `${name} ${version}`);
    return [node, targetsMet(results), machine, versions.join(', '), date];
  });
  return markdown([['Node', 'Targets met', 'Machine', 'Peers', 'Date'], ...rows]);
}
