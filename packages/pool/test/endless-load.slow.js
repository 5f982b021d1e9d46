import assert from 'node:assert/strict';
import { tasks } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { failed, warningsOf, withPool, work } from './rig.js';

const test = suite('a load that never ends');

test('its thread is replaced, with a warning', () =>
  withPool({ threads: 1, grace: 1 }, async (pool) => {
    const endless = tasks('data:text/javascript,for(;;);');
    const warnings = await warningsOf(async () => {
      failed(await pool.run(endless.never, undefined, { timeout: 2000 }), 'timeout', false);
      assert.equal((await pool.run(work.increment, 1)).unwrap(), 2);
    });
    assert.match(warnings.join(), /still loading/);
  }));

test.run();
