import assert from 'node:assert/strict';
import { at, never } from '@sluice/channel';
import { select, selectSync, sendTo, trySelect } from '@sluice/select';
import { suite } from '../../../test/harness.js';
import { channelOf, upTo } from '../../channel/test/support/forms.js';
import { outcome } from '../../channel/test/support/observe.js';

const test = suite('fairness');

const ROUNDS = 6000;

/** Fails by chance once in 10^9: each count must lie within six standard deviations. */
function assertEven(wins, keys) {
  const share = 1 / keys.length;
  for (const key of keys) {
    const count = wins.filter((win) => win === key).length;
    const deviation = Math.sqrt(wins.length * share * (1 - share));
    assert.ok(Math.abs(count - wins.length * share) < 6 * deviation, `${key} won ${count} of ${wins.length}`);
  }
}

/** Arms 0, 1, 10 and 11 are always ready, each for another reason, with idle ones between. */
function mixedArms() {
  const [tx, rx] = channelOf(Infinity);
  const [, closed] = channelOf(0);
  tx.sendManySync(upTo(ROUNDS));
  closed.close();
  const idle = upTo(4).flatMap(() => [never(), null]);
  return () => [rx, sendTo(tx, 1), ...idle, closed, at(0)];
}

for (const [name, choose] of Object.entries({ select, selectSync, trySelect })) {
  test(`${name}: ready arms are equally likely, whatever stands between them and whichever won before`, async () => {
    const arms = mixedArms();
    const wins = [];
    while (wins.length < ROUNDS) wins.push((await choose(arms())).arm);
    assertEven(wins, [0, 1, 10, 11]);
    assertEven(
      wins.filter((_, i) => wins[i - 1] === 0),
      [0, 1, 10, 11],
    );
  });

  test(`${name}: biased takes the first ready arm`, async () => {
    const arms = mixedArms();
    for (let i = 0; i < 100; i++) {
      assert.equal((await choose(arms(), { biased: true })).arm, 0);
      assert.equal((await choose(arms().slice(2), { biased: true })).arm, 8);
      assert.equal((await choose(arms().reverse(), { biased: true })).arm, 0);
    }
  });
}

test('selects and plain receives that wait on one channel are served in turn', async () => {
  const [tx, rx] = channelOf(0);
  const waiting = upTo(10).map((i) => (i % 2 ? rx.recv() : select([never(), rx]).then(({ result }) => result)));
  await tx.sendMany(upTo(10));
  assert.deepEqual((await Promise.all(waiting)).map(outcome), upTo(10));
});

test('a loop of selects that are always ready lets timers run', async () => {
  let fired = false;
  setTimeout(() => {
    fired = true;
  }, 1);
  for (let steps = 0; !fired; steps++) {
    assert.ok(steps < 2e6, 'the timer starved');
    await select([at(0)]);
  }
});

test.run();
