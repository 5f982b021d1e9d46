import assert from 'node:assert/strict';
import { suite } from '../../test/harness.js';
import { outputOf } from './programs.js';

const test = suite('channel examples');

test('job-queue does each job once, on the workers that it was given', async () => {
  const results = (await outputOf('job-queue', ['3'])).map((line) =>
    /^worker [123]: (\d+) primes below (\d+)$/.exec(line),
  );
  assert.deepEqual(
    results.sort((a, b) => a[2] - b[2]).map(([, primes]) => Number(primes)),
    [9592, 17984, 25997, 33860, 41538, 49098, 56543, 63951, 71274, 78498],
  );
});

test('shutdown ticks until the sender is dropped, and then the thread returns', async () => {
  // A tick that was on its way may still arrive after the drop.
  assert.match(
    (await outputOf('shutdown')).join('\n'),
    /^(tick [123]: \d+ MB in use\n){3}dropping the sender\n(tick .*\n)*the monitor has shut down$/,
  );
});

test('select-timeout takes from both channels, and then gives up', async () => {
  const lines = await outputOf('select-timeout');
  const from = (arm) => lines.filter((line) => line.startsWith(arm)).map((line) => Number(line.split(': ')[1]));
  assert.deepEqual(from('temperature'), [21.5, 21.7, 22.1]);
  assert.deepEqual(from('humidity'), [40, 42]);
  assert.deepEqual(lines.slice(5), ['nothing for 500 ms: giving up']);
});

test('semaphore lets all ten threads through, and never more than three at once', async () => {
  const running = new Set();
  const done = [];
  for (const line of await outputOf('semaphore')) {
    const [, id, event, count] = /^thread (\d+) (starts|is done): (\d+) running$/.exec(line);
    if (event === 'starts') running.add(id);
    else if (running.delete(id)) done.push(Number(id));
    assert.equal(Number(count), running.size);
    assert.ok(running.size <= 3, line);
  }
  assert.deepEqual(
    done.sort((a, b) => a - b),
    [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],
  );
});

test('request-reply gets each answer on its own channel, and learns when none will come', async () => {
  assert.deepEqual(await outputOf('request-reply'), [
    '3 tea: got 3',
    '1 coffee: got 1',
    '3 tea: got 2',
    '1 cocoa: no answer',
    'left: {"tea":0,"coffee":1}',
  ]);
});

test.run();
