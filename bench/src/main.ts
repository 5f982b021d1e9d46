// The benchmark's command line.
import { existsSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem, type } from 'node:os';
import { parseArgs } from 'node:util';
import { growthScenarios } from './growth.js';
import { measure } from './measure.js';
import { userPath } from './paths.js';
import { peerVersions } from './peers.js';
import type { Report } from './scenario.js';
import { speedScenarios } from './speed.js';
import { describeOutcome, describeResult } from './terminal.js';

const USAGE = `Usage: npm run bench -- [OPTIONS] [SCENARIO...]

Runs sluice and its peers in turns, and prints medians, spread, ratios and targets.
A SCENARIO is a name from --list, the first words of several (jobs, one-core), speed or growth.

  --list          name the scenarios
  --json FILE     write every sample to FILE, for npm run bench:docs
  --rounds N      take N samples of each contender
  --only-sluice   leave the peers out
  --file FILE --field PATH.TO.FIELD
                  run the histogram on this NDJSON file, in place of a generated one
  --help

The exit status is 1 if a program failed or a message arrived wrong, and 0 if a target was only missed.`;

function refuse(problem: string): never {
  console.error(`${problem}\nSee npm run bench -- --help.`);
  process.exit(2);
}

function readArguments() {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }] as const;
  const options = { list: flag, json: text, rounds: text, 'only-sluice': flag, file: text, field: text, help: flag };
  try {
    return parseArgs({ options, allowPositionals: true });
  } catch (error) {
    refuse((error as Error).message);
  }
}

const { values, positionals } = readArguments();
if (values.rounds !== undefined && !/^[1-9]\d*$/.test(values.rounds)) refuse('--rounds takes a whole number from 1.');
const { file, field } = values;
if ((file === undefined) !== (field === undefined)) refuse('--file and --field go together.');
const ownFile = file !== undefined && field !== undefined ? { path: userPath(file), field } : undefined;
if (ownFile && !existsSync(ownFile.path)) refuse(`There is no file ${ownFile.path}.`);

const all = [
  ...speedScenarios(ownFile).map((scenario) => ({ section: 'speed' as const, scenario })),
  ...growthScenarios().map((scenario) => ({ section: 'growth' as const, scenario })),
];

function named(word: string): typeof all {
  const exact = all.filter(({ section, scenario }) => word === scenario.name || word === section);
  const found = exact.length > 0 ? exact : all.filter(({ scenario }) => scenario.name.startsWith(`${word}-`));
  return found.length > 0 ? found : refuse(`There is no scenario "${word}". --list names them.`);
}

async function run(chosen: typeof all): Promise<void> {
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  const report: Report = {
    date: new Date().toISOString().slice(0, 10),
    node: process.versions.node,
    machine: `${cpus()[0]?.model.trim()}, ${availableParallelism()} cores, ${memory}, ${type()} ${process.arch}`,
    peers: peerVersions,
    results: [],
  };
  // Written before the first scenario and after each, so that a bad path shows at once and an interruption loses little.
  function save(): void {
    try {
      if (values.json !== undefined) writeFileSync(userPath(values.json), `${JSON.stringify(report, null, 2)}\n`);
    } catch (error) {
      refuse(`Cannot write the JSON: ${(error as Error).message}`);
    }
  }
  save();
  console.log(`Node ${report.node} on ${report.machine}. Medians, ± half the range.\n`);

  const rounds = values.rounds === undefined ? undefined : Number(values.rounds);
  for (const { section, scenario } of chosen) {
    const withoutPeers = values['only-sluice'] && section === 'speed';
    const result = await measure(section, scenario, { rounds, withoutPeers });
    if (result.series.some(({ failure }) => failure !== undefined)) process.exitCode = 1;
    report.results.push(result);
    console.log(describeResult(result));
    save();
  }
  if (!values['only-sluice']) console.log(describeOutcome(report.results));
}

// An orderly exit stops the running program and removes generated files.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

if (values.help) console.log(USAGE);
else if (values.list) console.log(all.map(({ scenario }) => scenario.name.padEnd(24) + scenario.title).join('\n'));
else await run(positionals.length > 0 ? [...new Set(positionals.flatMap(named))] : all);
