// Runs each uvu file in a process of its own, and closes with `N passed, N failed`.
// Usage: node scripts/test.js [--suffix .test.js] [PART_OF_PATH...]
import { spawn } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { root, sourceFiles, withSlashes } from './project.js';

/** Catches a test that blocks its thread, which the harness's own time limit cannot interrupt. */
const SILENCE_LIMIT_MS = 900_000;

const { values, positionals } = parseArgs({
  options: { suffix: { type: 'string', multiple: true, default: ['.test.js'] } },
  allowPositionals: true,
});
const files = ['packages', 'examples', 'bench', 'test']
  .flatMap(sourceFiles)
  .filter((path) => values.suffix.some((suffix) => path.endsWith(suffix)))
  .filter((path) => positionals.length === 0 || positionals.some((part) => path.includes(withSlashes(part))));

// Node parses extra certificates at every start, in some 40 ms. Only the tests of other suffixes download anything.
const needsNetwork = values.suffix.some((suffix) => !['.test.js', '.load.js'].includes(suffix));
const env = { ...process.env, NO_COLOR: '1', ...(needsNetwork ? {} : { NODE_EXTRA_CA_CERTS: undefined }) };

let passed = 0;
let failed = 0;

/**
 * @param {string} file
 * @returns {Promise<void>}
 */
async function runFile(file) {
  const startedAt = performance.now();
  const child = spawn(process.execPath, ['--expose-gc', file], {
    cwd: root,
    env,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let output = '';
  const watchdog = setTimeout(() => {
    output += `\nKilled after ${SILENCE_LIMIT_MS / 1000} s of silence.\n`;
    child.kill('SIGKILL');
    child.stdout.destroy();
    child.stderr.destroy();
  }, SILENCE_LIMIT_MS);
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      output += text;
      watchdog.refresh();
    });
  }
  const status = await new Promise((resolve) => child.on('close', resolve));
  clearTimeout(watchdog);

  const [, total = 0, good = 0] = (/Total:\s+(\d+)\s+Passed:\s+(\d+)/.exec(output) ?? []).map(Number);
  // No test may leave waits that can never end. Those that provoke the report run it in a process of their own.
  const isSound = status === 0 && total > 0 && !output.includes('sluice: deadlock');
  const bad = Math.max(total - good, isSound ? 0 : 1);
  passed += good;
  failed += bad;
  const seconds = ((performance.now() - startedAt) / 1000).toFixed(1);
  console.log(`${bad ? 'FAIL' : 'ok  '} ${file} (${good} of ${total}, ${seconds} s)`);
  if (bad) console.log(output);
}

const queue = files.values();
await Promise.all(
  Array.from({ length: Math.min(availableParallelism(), 4) }, async () => {
    for (const file of queue) await runFile(file);
  }),
);
if (files.length === 0) console.log('No test file matches.');
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 || passed === 0 ? 1 : 0;
