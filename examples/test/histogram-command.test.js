// The histogram as a user meets it: arguments, streams, exit status, and what a terminal is shown.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { suite } from '../../test/harness.js';
import { drawChart } from '../dist/histogram/chart.js';
import { describeProgress } from '../dist/histogram/progress.js';
import { folderWith, outputOf, programOf, runExample } from './programs.js';

const test = suite('histogram command');

const PETS = '{"pet":{"kind":"dog"}}\n{"pet":{"kind":"cat"}}\n{}\n{"pet":{"kind":"dog"}}\n';
const ROWS = ['2\tdog', '1\t(missing)', '1\tcat'];
const folder = folderWith({ pets: PETS, bad: `${PETS}oops\n\n{]\n` });

test('a pipe gets only the rows, and a path counts from where npm start was typed', async () => {
  const env = { npm_lifecycle_event: 'start', INIT_CWD: folder };
  assert.deepEqual(await outputOf('histogram', ['pets', 'pet.kind'], { env }), ROWS);
});

test('- reads standard input, gzipped too', async () => {
  assert.deepEqual(await outputOf('histogram', ['-', 'pet.kind'], { input: gzipSync(PETS) }), ROWS);
});

test('--skip-bad goes on, and reports how many lines it skipped', async () => {
  assert.deepEqual(await runExample('histogram', [join(folder, 'bad'), 'pet.kind', '--skip-bad']), {
    status: 0,
    stdout: `${ROWS.join('\n')}\n`,
    stderr: 'Skipped 2 lines that are not JSON.\n',
  });
});

test('each mistake gets its message and exit status, with no rows and no stack', async () => {
  const mistakes = [
    [[join(folder, 'bad'), 'pet.kind'], 1, /bad: line 5 is not JSON: oops/],
    [[join(folder, 'absent'), 'a'], 1, /absent: there is no such file/],
    [[folder, 'a'], 1, /is a folder/],
    [[join(folder, 'pets')], 2, /one file and one field/],
    [['--fast'], 2, /Unknown option '--fast'. See --help/],
  ];
  for (const [args, expected, message] of mistakes) {
    const { status, stdout, stderr } = await runExample('histogram', args);
    assert.deepEqual({ status, stdout }, { status: expected, stdout: '' });
    assert.match(stderr, message);
    assert.doesNotMatch(stderr, /^\s+at /m);
  }
});

test('a bad line ends the run while standard input is still open', async () => {
  const child = spawn(process.execPath, [programOf('histogram'), '-', 'a'], { timeout: 50_000 });
  child.stdin.write('{"a":1}\noops\n');
  assert.deepEqual(await once(child, 'exit'), [1, null]);
});

test('a reader that leaves early is no failure', async () => {
  const child = spawn(process.execPath, [programOf('histogram'), join(folder, 'pets'), 'pet.kind']);
  child.stdout.destroy();
  assert.deepEqual(await once(child, 'exit'), [0, null]);
});

test('--help names the arguments', async () => {
  assert.match((await outputOf('histogram', ['--help'])).join('\n'), /^Usage: .*FILE FIELD.*--skip-bad/s);
});

test('the chart scales its bars, and fits the terminal', () => {
  const terminal = { columns: 36, hasColors: () => false };
  const rows = [
    { count: 1500, label: 'a label that is too long' },
    { count: 500, label: '' },
  ];
  assert.deepEqual(drawChart(rows, 'kind', 0.5, terminal).split('\n'), [
    'kind: 2,000 records in 0.50 s',
    '1,500  75.0% ████████████ a label t…',
    '  500  25.0% ████         ""',
    '',
  ]);
  assert.match(drawChart([{ count: 1, label: 'tea ' }], 'kind', 1, terminal), /█ "tea "\n$/);
  const many = Array.from({ length: 100 }, (_, k) => ({ count: 1, label: String(k) }));
  assert.match(drawChart(many, 'id', 1, terminal), / 29\n… and 70 more/);
});

test('the progress bar gives the rate, and the time left where the size is known', () => {
  assert.equal(describeProgress(3e9, 0.25, 30, 58), '██      ▏ 25%  3000 MB  100 MB/s  1 min 30 s left');
  assert.equal(describeProgress(50e6, undefined, 2, 80), '50 MB  25 MB/s');
});

test.run();
