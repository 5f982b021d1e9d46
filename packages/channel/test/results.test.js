// The Results that sluice makes are ts-results' own, and what unwrapping one throws tells what went wrong.
import assert from 'node:assert/strict';
import { bounded, ChannelError, unbounded } from '@sluice/channel';
import { range } from '@sluice/pipeline';
import { spawn, TaskError } from '@sluice/pool';
import results from 'ts-results';
import { suite } from '../../../test/harness.js';

const test = suite('results');

function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  assert.fail('It did not throw.');
}

function sent(value) {
  const [tx, rx] = unbounded();
  tx.trySend(value);
  return rx.tryRecv().val;
}

test('unwrap and expect keep the kind under the message of ts-results, with the frames of the call', () => {
  const [tx, rx] = bounded(1);
  const empty = rx.tryRecv();
  const unwrapped = thrownBy(() => empty.unwrap());
  assert.equal(unwrapped.message, 'Tried to unwrap Error: ChannelError: The channel is empty.\n');
  assert.ok(unwrapped instanceof ChannelError && !('cause' in unwrapped));
  assert.equal(unwrapped.kind, 'empty');
  assert.match(unwrapped.stack.split('\n')[1], /results\.test\.js/);
  assert.throws(() => empty.expect('No job'), { kind: 'empty', message: /^No job - Error: ChannelError: / });
  tx.drop();
});

test('unwrapping a failed task keeps its cause and its frames, also after the Result has been sent', async () => {
  const result = await spawn(function explode() {
    throw new RangeError('boom');
  }).join();
  assert.equal(thrownBy(() => result.unwrap()).cause, result.val.cause);
  assert.throws(() => result.unwrap(), TaskError);
  for (const each of [result, result.map(String), sent(result)]) {
    const { kind, started, cause, stack } = thrownBy(() => each.unwrap());
    assert.deepEqual([kind, started, cause.name], ['threw', true, 'RangeError']);
    assert.match(stack, /boom\n\s+at explode /);
    assert.match(stack, /at thrownBy /);
  }
});

test('unwrapping a failed run keeps all fields of its error', async () => {
  const result = await range(3)
    .map(() => JSON.parse('{'))
    .collect();
  assert.deepEqual({ ...thrownBy(() => result.unwrap()) }, { ...result.val });
});

test('whatever else an Err holds is the cause', () => {
  for (const value of ['text', undefined, { kind: 'mine' }, new TypeError('mine')]) {
    const result = sent(results.Err(value));
    const error = thrownBy(() => result.unwrap());
    assert.equal(error.constructor, Error);
    assert.ok('cause' in error && error.cause === result.val);
  }
});

test('an Err is deeply equal to one of ts-results, whose own are left as they are', () => {
  const own = results.Err('text');
  assert.deepEqual(sent(own), own);
  assert.ok(!('cause' in thrownBy(() => own.unwrap())));
});

test.run();
