// Reports as the Markdown of docs/performance.md, with a column for each version of Node.
import { fastestPeer, judge, type Report, type ScenarioResult, type Series, targetsMet } from './scenario.js';
import { describeFigure, describeSeries, describeTarget } from './wording.js';

/** A scenario's result in each report. */
export type Line = (ScenarioResult | undefined)[];

export function linesOf(reports: Report[], section: ScenarioResult['section']): Line[] {
  const names = reports.flatMap(({ results }) => results.filter((r) => r.section === section).map(({ name }) => name));
  return [...new Set(names)].map((name) => reports.map(({ results }) => results.find((r) => r.name === name)));
}

export const firstOf = (line: Line): ScenarioResult => line.find((result) => result) as ScenarioResult;

function markdown(rows: string[][]): string {
  const [head, ...body] = rows;
  return [head, head.map(() => '---'), ...body].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function cell(result: ScenarioResult | undefined): string {
  if (!result) return 'not measured';
  const verdicts = result.targets.map((target) => {
    const verdict = judge(result, target);
    if (!verdict) return 'not measured';
    const note = verdict.met === undefined ? ' (a peer is missing)' : verdict.met ? '' : ' (misses)';
    return `**${describeFigure(target.kind, verdict.figure, result.unit)}${note}**`;
  });
  if (result.series.length === 1) return verdicts.join(', ');

  const rank = (series: Series) => (series.role === 'subject' ? 0 : series === fastestPeer(result) ? 1 : 2);
  const ranked = result.series.toSorted((a, b) => rank(a) - rank(b));
  const figures = ranked.map((series) => `${series.label}: ${describeSeries(series, result)}`);
  return [verdicts.join(', '), ...figures].join('<br>');
}

export function table(reports: Report[], section: ScenarioResult['section']): string {
  const rows = linesOf(reports, section).map((line) => {
    const { name, title, targets, unit, series } = firstOf(line);
    const peers = series.filter(({ role }) => role === 'peer').map(({ label }) => label);
    const against = peers.length > 1 ? `the fastest of ${peers.join(', ')}` : peers[0];
    const target = targets.map((target) => describeTarget(target, unit)).join(', ');
    return [`${title}<br>\`${name}\``, against ? `${target}<br>against ${against}` : target, ...line.map(cell)];
  });
  return markdown([['Scenario', 'Target', ...reports.map(({ node }) => `Node ${node}`)], ...rows]);
}

export function summary(reports: Report[]): string {
  const rows = reports.map(({ node, date, machine, peers, results }) => {
    const versions = Object.entries(peers).map(([name, version]) => `${name} ${version}`);
    return [node, targetsMet(results), machine, versions.join(', '), date];
  });
  return markdown([['Node', 'Targets met', 'Machine', 'Peers', 'Date'], ...rows]);
}
