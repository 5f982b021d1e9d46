// What every emulated platform has to pass.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { root } from '../harness.js';
import { LIMIT_MS } from './emulator.js';

const seed = process.env.SEED ?? '1';

/** `node(args, env)` runs the platform's Node and returns its output. `name` is its `process.platform` and `arch`. */
export function checkPlatform(test, name, node) {
  test(`Node takes itself to be on ${name}`, () => {
    assert.equal(node(['--print', 'process.platform + " " + process.arch']), `${name}\n`);
  });

  for (const program of ['channel', 'select', 'pool', 'pipeline']) {
    test(`a program uses ${program}`, () => {
      assert.equal(node([join(root, `test/setups/app/${program}.js`)]), `${program} works\n`);
    });
  }

  test(`a kill storm beside pools and pipelines accounts for everything (SEED=${seed})`, () => {
    // Beside the survivors, an emulated thread takes up to half a minute to start, and the pools start some forty.
    const storm = [join(root, 'test/storm/round.js'), '--seed', seed, '--victims', '10', '--mixed', '--calm'];
    const counts = JSON.parse(node(storm, { STORM_STALL_MS: `${LIMIT_MS / 2}` }));
    assert.ok(counts.kills >= 10 && counts.messages > 0 && counts.jobs > 0, JSON.stringify(counts));
  });
}
