import assert from 'node:assert/strict';
import { after, bounded, never } from '@sluice/channel';
import { select, selectSync, sendTo } from '@sluice/select';

const [tx, rx] = bounded(0);
const [received, sent] = await Promise.all([select({ rx, idle: never() }), select({ out: sendTo(tx, 'paired') })]);
assert.deepEqual([received.result.val, sent.arm], ['paired', 'out']);
assert.equal(selectSync({ rx, timer: after(5) }).arm, 'timer');
assert.equal((await select({ rx }, { timeout: 5 })).arm, null);
console.log('select works');
