// Runs storms, each in a new process, until the time is up or one fails.
// Usage: npm run soak -- [--minutes M] [--seed S]
import { parseArgs } from 'node:util';
import { launch, usableCores } from './launch.js';
import { Random } from './random.js';

const USAGE = 'Usage: npm run soak -- [--minutes M] [--seed S]';

/** These take turns, each on two cores and then on each of them alone. */
const ROUNDS = [
  { name: 'channels', victims: 60 },
  { name: 'with pools and pipelines', victims: 30, mixed: true },
  { name: 'in a heap of 3 MiB', victims: 40, heapMb: 3 },
  { name: 'without /proc', victims: 40, hidesProc: true },
];

function readOptions() {
  try {
    const { values } = parseArgs({ options: { minutes: { type: 'string' }, seed: { type: 'string' } } });
    const minutes = Number(values.minutes ?? 1);
    const seed = Number(values.seed ?? Date.now() % 2 ** 31);
    if (!(minutes > 0)) throw new Error(`--minutes must be a number above 0, not "${values.minutes}".`);
    if (!Number.isSafeInteger(seed)) throw new Error(`--seed must be a whole number, not "${values.seed}".`);
    return { minutes, seed };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    process.exit(2);
  }
}

const { minutes, seed } = readOptions();
const random = new Random(seed);
const cores = usableCores();
const totals = {};
const elapsed = () => (performance.now() / 60_000).toFixed(1);
console.log(`Soaking for ${minutes} min with seed ${seed}, on Node ${process.version}.`);
if (cores.length === 0) console.log('There is no taskset here, so no round is pinned to one core.');

let passed = 0;

async function run(round, pinned) {
  const counts = await launch({ ...round, seed: random.seed(), cores: pinned });
  for (const [name, count] of Object.entries(counts)) totals[name] = (totals[name] ?? 0) + count;
  const where = ['unpinned', '1 core', '2 cores'][pinned.length];
  console.log(`${elapsed()} min  ${round.name}, ${where}: ${counts.kills} kills, ${counts.messages} messages`);
  passed++;
}

try {
  for (let turn = 0; performance.now() < minutes * 60_000; turn++) {
    const round = ROUNDS[turn % ROUNDS.length];
    const two = cores.slice(0, 2);
    await run(round, two);
    await Promise.all(two.map((core) => run(round, [core])));
  }
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}

console.log(`\nSeed ${seed}, ${elapsed()} min:`);
for (const [name, count] of Object.entries(totals)) console.log(`${count.toLocaleString('en').padStart(14)}  ${name}`);
console.log(`${passed} passed, ${process.exitCode ?? 0} failed`);
