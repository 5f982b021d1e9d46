// The benchmark's command line.
import { existsSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem, type } from 'node:os';
import { parseArgs } from 'node:util';
import { measure } from './measure.js';
import { againstBuild, isBuilt } from './other-build.js';
import { userPath } from './paths.js';
import { peerVersions } from './peers.js';
import { type Report, type Scenario, SECTIONS, type Section } from './scenario.js';
import { channelScenarios } from './scenarios/channels.js';
import { growthScenarios } from './scenarios/growth.js';
import { optionScenarios } from './scenarios/options.js';
import { pipelineScenarios } from './scenarios/pipelines.js';
import { jobSizeScenarios, poolScenarios } from './scenarios/pools.js';
import { valueScenarios } from './scenarios/values.js';
import { describeComparison, describeOutcome, describeResult } from './terminal.js';

const USAGE = `Usage: npm run bench -- [OPTIONS] [SCENARIO...]

Runs sluice and its peers in turns, and prints medians, spread, ratios and targets.
A SCENARIO is a name from --list, the first words of several (jobs, values-pool), or a section:
${SECTIONS.join(', ')}.

  --list          name the scenarios
  --json FILE     write every sample to FILE, for npm run bench:docs
  --rounds N      take N samples of each contender
  --peer NAME     run only this peer beside sluice; may be repeated
  --only-sluice   leave the peers out
  --against DIR   in place of the peers, run the build in another checkout, and list the ratios, worst first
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
  const choice = { peer: { ...text, multiple: true }, 'only-sluice': flag, against: text } as const;
  const options = { list: flag, json: text, rounds: text, ...choice, file: text, field: text, help: flag };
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

const checkout = values.against === undefined ? undefined : userPath(values.against);
if (checkout && !isBuilt(checkout)) refuse(`${checkout} is not a built checkout of sluice. Run npm install there.`);
if (checkout && (values.peer || values['only-sluice'])) refuse('--against runs no peers, so there are none to choose.');

const sections: Record<Section, Scenario[]> = {
  values: valueScenarios(),
  pools: poolScenarios(),
  sizes: jobSizeScenarios(),
  channels: channelScenarios(),
  options: optionScenarios(),
  pipelines: pipelineScenarios(ownFile),
  growth: growthScenarios(),
};

/** What can be chosen by name: a scenario, or one of its rows. */
const all = SECTIONS.flatMap((section) =>
  sections[section].flatMap((scenario) => {
    const { name, title, rows } = scenario;
    const lines = rows?.map(({ key, title }) => ({ name: `${name}-${key}`, title, key })) ?? [{ name, title, key: '' }];
    return lines.map((line) => ({ ...line, section, scenario }));
  }),
);

const labels = all.flatMap(({ scenario }) => [...scenario.peers, ...(scenario.others ?? [])].map(({ label }) => label));
for (const peer of values.peer ?? []) {
  if (!labels.includes(peer)) refuse(`There is no peer "${peer}". The peers are: ${[...new Set(labels)].join(', ')}.`);
}

function named(word: string): typeof all {
  const exact = all.filter(({ section, name }) => word === name || word === section);
  const found = exact.length > 0 ? exact : all.filter(({ name }) => name.startsWith(`${word}-`));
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
  const peers = values['only-sluice'] ? [] : values.peer;
  const adapt = checkout ? againstBuild(checkout) : (scenario: Scenario) => scenario;
  for (const [scenario, section] of new Map(chosen.map(({ scenario, section }) => [scenario, section]))) {
    const keys = chosen.filter((line) => line.scenario === scenario).map(({ key }) => key);
    for (const result of await measure(section, adapt(scenario), { rounds, peers, keys })) {
      // Another build may lack the calls that a scenario makes.
      const mustRun = checkout ? result.series.slice(0, 1) : result.series;
      if (mustRun.some(({ failure }) => failure !== undefined)) process.exitCode = 1;
      report.results.push(result);
      console.log(describeResult(result));
    }
    save();
  }
  if (checkout) console.log(describeComparison(report.results));
  else if (!values['only-sluice']) console.log(describeOutcome(report.results));
}

// An orderly exit stops the running program and removes generated files.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

if (values.help) console.log(USAGE);
else if (values.list) console.log(all.map(({ name, title }) => name.padEnd(30) + title).join('\n'));
else await run(positionals.length > 0 ? [...new Set(positionals.flatMap(named))] : all);
