// Counts the values of one field in an NDJSON file, on all cores.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { drawChart } from './chart.js';
import { countValues } from './count.js';
import { openInput } from './input.js';
import { Problem } from './problem.js';
import { ProgressBar } from './progress.js';
import { rowsOf } from './rows.js';

const USAGE = `Usage: npm start -- [OPTIONS] FILE FIELD
       npm start                  (on a generated sample of 100 MB)

Counts the values of one field in a file that has a JSON record on each line, on all cores.

  FILE              plain or gzipped; - reads standard input
  FIELD             a dotted path, as in user.country or tags.0; write \\. for a dot in a name
  --skip-bad        go on past lines that are not JSON, and report how many there were
  --encoding NAME   for a file that is neither UTF-8 nor UTF-16, as in windows-1252
  -h, --help

A terminal gets a bar chart. A pipe gets COUNT<tab>VALUE rows, highest count first; there,
npm start --silent keeps npm's own banner out. SLUICE_THREADS sets the number of threads.`;

function readArguments() {
  const options = {
    'skip-bad': { type: 'boolean', default: false },
    encoding: { type: 'string' },
    help: { type: 'boolean', short: 'h' },
  } as const;
  try {
    return parseArgs({ options, allowPositionals: true });
  } catch (error) {
    throw new Problem(`${(error as Error).message.split('. ')[0]}. See --help.`, 2);
  }
}

async function chooseInput(positionals: string[]): Promise<{ file: string; field: string }> {
  if (positionals.length === 0) {
    const { saveSample, SAMPLE_FIELD } = await import('./sample.js');
    console.error('Generating a sample of 100 MB. For a file of your own: npm start -- FILE FIELD');
    const file = saveSample(100e6);
    console.error(`Counting "${SAMPLE_FIELD}" in ${file}\n`);
    return { file, field: SAMPLE_FIELD };
  }
  const [file, field] = positionals;
  if (positionals.length !== 2 || !file || !field) {
    throw new Problem('Give one file and one field, as in: npm start -- events.ndjson user.country', 2);
  }
  // npm runs its scripts in the project's root, and says where the user was.
  const { npm_lifecycle_event: script, INIT_CWD: userFolder } = process.env;
  return { file: file !== '-' && script === 'start' && userFolder ? resolve(userFolder, file) : file, field };
}

async function main(): Promise<void> {
  const { values, positionals } = readArguments();
  if (values.help) return console.log(USAGE);

  const { file, field } = await chooseInput(positionals);
  const input = await openInput(file, values.encoding, values['skip-bad']);
  const start = performance.now();
  const bar = process.stderr.isTTY ? new ProgressBar(process.stderr, input) : undefined;
  const tally = await countValues(input, field, values['skip-bad'], bar?.update).finally(() => bar?.clear());
  const seconds = (performance.now() - start) / 1000;

  const rows = rowsOf(tally);
  if (process.stdout.isTTY) process.stdout.write(drawChart(rows, field, seconds, process.stdout));
  else process.stdout.write(rows.map(({ count, label }) => `${count}\t${label}\n`).join(''));
  if (tally.bad > 0)
    console.error(`Skipped ${tally.bad} ${tally.bad === 1 ? 'line that is' : 'lines that are'} not JSON.`);
}

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader that has seen enough, as `head` does, is no failure.
  if (error.code === 'EPIPE') process.exit(0);
  console.error(`histogram: Cannot write the output: ${error.message}`);
  process.exit(1);
});

try {
  await main();
} catch (error) {
  console.error(`histogram: ${(error as Error).message}`);
  // Standard input may still be open, and would keep the process.
  process.exit(error instanceof Problem ? error.status : 1);
}
