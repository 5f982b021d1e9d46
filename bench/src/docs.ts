// Turns the benchmark's JSON into the tables and the chart of docs/performance.md.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { drawChart } from './chart.js';
import { benchPath, userPath } from './paths.js';
import { type Report, SECTIONS } from './scenario.js';
import { sizesTable, summary, table, valuesTable } from './tables.js';

const USAGE = `Usage: npm run bench:docs -- [--docs FOLDER] REPORT.json...

Rewrites the tables in docs/performance.md and draws docs/performance.svg, from the files that
npm run bench -- --json wrote. Each version of Node gets a column. Files from one version are
joined, and where they share a scenario the later file counts.`;

function readReport(path: string): Report {
  try {
    const report = JSON.parse(readFileSync(userPath(path), 'utf8'));
    if (typeof report?.node === 'string' && Array.isArray(report.results)) return report;
    throw new Error('it has no results');
  } catch (error) {
    throw new Error(`${path} is not a report from npm run bench -- --json: ${(error as Error).message}`);
  }
}

function joinByVersion(reports: Report[]): Report[] {
  const joined = new Map<string, Report>();
  for (const report of reports) {
    const earlier = joined.get(report.node) ?? report;
    if (earlier.machine !== report.machine)
      throw new Error(`The reports of Node ${report.node} are from two machines.`);
    const results = new Map([...earlier.results, ...report.results].map((result) => [result.name, result]));
    joined.set(report.node, {
      ...report,
      peers: { ...earlier.peers, ...report.peers },
      results: [...results.values()],
    });
  }
  return [...joined.values()];
}

/** Replaces what stands between `<!-- name -->` and `<!-- /name -->`. */
function fill(page: string, [name, content]: [string, string]): string {
  const region = new RegExp(`<!-- ${name} -->[^]*<!-- /${name} -->`);
  if (!region.test(page)) throw new Error(`performance.md has lost its <!-- ${name} --> and <!-- /${name} --> marks.`);
  return page.replace(region, () => `<!-- ${name} -->\n\n${content}\n\n<!-- /${name} -->`);
}

function main(): void {
  const options = { docs: { type: 'string' }, help: { type: 'boolean' } } as const;
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  if (values.help) {
    console.log(USAGE);
    return;
  }
  if (positionals.length === 0) throw new Error(USAGE);

  const reports = joinByVersion(positionals.map(readReport));
  const folder = values.docs === undefined ? benchPath('../docs') : userPath(values.docs);
  const [page, chart] = [join(folder, 'performance.md'), join(folder, 'performance.svg')];
  const tables = Object.fromEntries(SECTIONS.map((section) => [section, table(reports, section)]));
  const regions: Record<string, string> = {
    ...tables,
    runs: summary(reports),
    values: valuesTable(reports),
    sizes: sizesTable(reports),
  };
  writeFileSync(page, Object.entries(regions).reduce(fill, readFileSync(page, 'utf8')));
  writeFileSync(chart, drawChart(reports));
  console.log(`Wrote ${page} and ${chart}`);
}

try {
  main();
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
