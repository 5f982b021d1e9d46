import assert from 'node:assert/strict';
import { runProgram } from '../../../../test/harness.js';

const IMPORTS = [
  "import assert from 'node:assert/strict';",
  "import { Worker } from 'node:worker_threads';",
  "import { after, at, attach, bounded, inspect, never, Semaphore, tick, unbounded } from '@sluice/channel';",
  "import { mistake, outcome, until, usedBytes } from './packages/channel/test/support/observe.js';",
].join(' ');

/** Runs a function's text as a process of its own, which must end by itself and succeed. It sees the names above. */
export async function inProcess(main, { imports = IMPORTS, ...options } = {}) {
  const result = await runProgram(`${imports}\nawait (${main})();`, options);
  assert.equal(result.status, 0, `${result.status === null ? 'It never ended.' : ''}${result.stdout}${result.stderr}`);
  return result;
}
