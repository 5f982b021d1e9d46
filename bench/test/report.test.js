// The benchmark's own arithmetic and checks. Nothing here depends on a timing.
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith } from '../../examples/test/programs.js';
import { root, runNode, suite } from '../../test/harness.js';
import { Missing } from '../dist/contender.js';
import { measure } from '../dist/measure.js';
import { checkTotals, payloads, Tally } from '../dist/programs/messages.js';
import { Specimen } from '../dist/programs/values.js';
import { judge, ratio } from '../dist/scenario.js';
import { sizesTable } from '../dist/tables.js';
import { describeResult } from '../dist/terminal.js';

const test = suite('benchmark');

const costing = (label, ...costs) => ({ label, run: async () => ({ cost: costs.shift() }) });
const scenario = (subject, peers, others) => {
  const targets = [{ kind: 'time', bound: 1 }];
  return { name: 'race', title: 'a race', unit: 'ns', targets, rounds: 3, subject, peers, others };
};

test('the target is held against the median of the fastest peer', async () => {
  const peers = [costing('slow', 90, 90, 90), costing('quick', 40, 1, 41)];
  const [result] = await measure('pools', scenario(costing('sluice', 50, 70, 45), peers, [costing('shown', 2, 2, 2)]));
  assert.match(describeResult(result), /sluice +50 ns ±25%.*MISSED +1.25× the time \(target: at most 1× the time\)/s);

  const outcome = (kind, bound) => Object.values(judge(result, { kind, bound })).slice(1);
  assert.deepEqual(outcome('time', 1.25), [1.25, true]);
  assert.deepEqual(outcome('faster', 1), [0.8, false]);
  assert.deepEqual(outcome('adds', 9), [10, false]);
  assert.deepEqual(outcome('under', 51), [50, true]);
});

test('a missing peer is reported with its remedy, and leaves the target undecided', async () => {
  const absent = { label: 'absent', prepare: () => Promise.reject(new Missing('apt install it')) };
  const [result] = await measure('pools', scenario(costing('sluice', 1, 1, 1), [absent, costing('slow', 9, 9, 9)]));
  assert.match(describeResult(result), /absent +missing: apt install it.*undecided/s);
});

test('a contender that fails once keeps none of its samples', async () => {
  let runs = 0;
  const flaky = { label: 'sluice', run: async () => (++runs === 2 ? assert.fail('lost one') : { cost: 1 }) };
  const [result] = await measure('pools', scenario(flaky, [costing('slow', 9, 9, 9)]));
  assert.match(describeResult(result), /sluice +FAILED: lost one/);
  assert.equal(judge(result, result.targets[0]), undefined);
});

test('the checks catch a message that is lost, repeated, out of order or damaged', () => {
  const seen = (senders, ...values) => {
    const tally = new Tally(senders);
    for (const value of values) tally.add(value);
    return tally;
  };
  checkTotals(4, [seen(2, 1, 0, 2), seen(2, 3)]);
  assert.throws(() => checkTotals(3, [seen(1, 1, 2)]), /lost or repeated/);
  assert.throws(() => checkTotals(3, [seen(1, 0, 1), seen(1, 1)]), /lost or repeated/);
  assert.throws(() => seen(2, 2, 1, 0), /0 came after 2/);
  assert.throws(() => payloads.record.read({ ...payloads.record.make(5), score: 3 }), /damaged/);
  assert.throws(() => payloads.bytes.read(payloads.bytes.make(5).slice().fill(1, 65_535)), /damaged/);
});

test('a run writes JSON, from which the page and its chart are made', async () => {
  const folder = folderWith({
    'performance.md': readFileSync(join(root, 'docs/performance.md')),
    'pets.ndjson': '{"kind":"cat"}\n{"kind":"dog"}\n{"kind":"cat"}\n',
  });
  const env = { INIT_CWD: folder };
  const args = ['histogram', '--rounds', '1', '--file', 'pets.ndjson', '--field', 'kind', '--json', 'run.json'];
  const run = await runNode(['bench/dist/main.js', ...args], { env });
  assert.equal(run.status, 0, run.stdout + run.stderr);

  assert.match(run.stdout, /sluice +\d.*tuned by hand +\d.*readline +\d/s);

  const docs = await runNode(['bench/dist/docs.js', '--docs', '.', 'run.json'], { env });
  assert.equal(docs.status, 0, docs.stderr);
  const page = readFileSync(join(folder, 'performance.md'), 'utf8');
  assert.match(page, /\| histogram of pets.ndjson.*tuned by hand \| ≤1\.1× \| \*\*[\d.]+×\*\*†?<br>[\d.,]+ ms \|/);
  assert.match(readFileSync(join(folder, 'performance.svg'), 'utf8'), /^<svg.*histogram of pets.ndjson/s);
});

test('a mean over rows is held against the fastest peer of each row', async () => {
  const rows = ['small', 'large'].map((key) => ({ key, title: key, targets: [] }));
  const peers = [costing('one', { small: 1, large: 900 }), costing('two', { small: 50, large: 400 })];
  const race = { ...scenario(costing('sluice', { small: 2, large: 50 }), peers), rows, rounds: 1 };
  const results = await measure('values', race);
  const ratios = results.map((result) => [result.name, ratio(result).toFixed(3)]);
  assert.deepEqual(Object.fromEntries(ratios), { 'race-small': '2.000', 'race-large': '0.125', race: '0.500' });
});

test('the size at which a pool starts to pay lies between the two that were measured', async () => {
  const rows = ['a', 'b', 'c'].map((key) => ({ key, title: key, targets: [] }));
  const inline = costing('calling thread', { a: 100, b: 1000, c: 4000 });
  const sizes = {
    ...scenario(costing('sluice', { a: 900, b: 2000, c: 2000 }), [inline]),
    rows,
    targets: [],
    rounds: 1,
  };
  assert.match(sizesTable([{ node: '20', results: await measure('sizes', sizes) }]), /pay at about 2 µs a job/);
});

test('a value that differs anywhere from the one sent is caught', () => {
  const specimen = new Specimen('records');
  const copy = structuredClone(specimen.value);
  specimen.receive(copy);
  specimen.compareLast();
  copy[500].balance++;
  assert.throws(() => specimen.compareLast(), /damaged/);
  assert.throws(() => specimen.receive(copy.slice(1)), /damaged/);
});

test('--against runs the same program on the packages of another checkout', async () => {
  const folder = folderWith({});
  const packageFolder = join(folder, 'node_modules/@sluice/channel');
  mkdirSync(join(packageFolder, 'dist'), { recursive: true });
  writeFileSync(join(packageFolder, 'index.js'), '');
  const against = (checkout) => runNode(['bench/dist/main.js', 'start', '--rounds', '1', '--against', checkout]);
  const [same, empty] = await Promise.all([against(root), against(folder)]);
  assert.match(same.stdout, /^ratio.*\n *\d+\.\d\d {2}start /m);
  assert.match(empty.stdout, /Not run by both: start/);
  assert.equal(empty.status, 0);
});

test('a name that is no scenario is refused', async () => {
  const { status, stderr } = await runNode(['bench/dist/main.js', 'warp']);
  assert.equal(status, 2);
  assert.match(stderr, /no scenario "warp"/);
});

test.run();
