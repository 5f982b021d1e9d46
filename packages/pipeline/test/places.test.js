// A run's errors name the line where the stage at fault was written.
import assert from 'node:assert/strict';
import { foldTree, produce, range, walk } from '@sluice/pipeline';
import { suite } from '../../../test/harness.js';

const test = suite('places');

/** The lines of this file that a stack names. */
const linesIn = ({ stack }) => Array.from(stack.matchAll(/places\.test\.js:(\d+):/g), (match) => Number(match[1]));
const thisLine = () => linesIn(new Error())[1];
const fail = () => JSON.parse('{');

/** `attempt` must be written on one line, from which its error and that error's cause say that they come. */
async function assertNamesItsLine(attempt) {
  const line = linesIn(new Error())[1];
  const { val: error } = await attempt();
  assert.match(error.stack, /^PipelineError: .*\n {4}at /s);
  assert.deepEqual(linesIn(error), [line], error.stack);
  if (error.kind === 'threw') assert.deepEqual(linesIn(error.cause), [line], error.cause.stack);
}

test('each source, stage and consumer that takes a task names its line', async () => {
  const items = range(3).map((n) => n);
  for (const stage of ['map', 'filter', 'flatMap', 'tryMap']) {
    await assertNamesItsLine(() => items[stage](fail).drain());
  }
  for (const consumer of ['find', 'some', 'every']) await assertNamesItsLine(() => items[consumer](fail));
  await assertNamesItsLine(() => items.fold(() => 0, fail, Math.max));
  await assertNamesItsLine(() => items.fold(fail, (n) => n, Math.max));
  await assertNamesItsLine(async () => (await items.mapSettled(fail).collect()).unwrap()[0]);
  await assertNamesItsLine(() => produce(fail).drain());
  await assertNamesItsLine(() => walk([1], fail).drain());
  await assertNamesItsLine(() => foldTree(1, () => [], fail));
  await assertNamesItsLine(() => items.map(() => process.exit(1), { threads: 1 }).drain());
});

test('the line is that of the stage and not of the consumer, on any thread, though another stage has its text', async () => {
  for (const threads of [0, 1]) {
    const once = range(1).map((text) => JSON.parse(text || '"{"'));
    const [twice, line] = [once.map((text) => JSON.parse(text || '"{"')), thisLine()];
    const { val } = await twice.with({ threads }).drain();
    assert.deepEqual([linesIn(val), linesIn(val.cause)[0]], [[line], line]);
  }
});

test('a failure of the whole run names all of its stages', async () => {
  const [first, line] = [range(1).map((n) => n), thisLine()];
  const second = first.filter((n) => n);
  assert.deepEqual(linesIn((await second.drain({ timeout: 0 })).val), [line, line + 1]);
});

test.run();
