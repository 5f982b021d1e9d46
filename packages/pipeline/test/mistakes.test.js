import assert from 'node:assert/strict';
import { bounded } from '@sluice/channel';
import { chunks, foldTree, from, lines, produce, range, walk } from '@sluice/pipeline';
import { suite } from '../../../test/harness.js';
import { resultOf } from './fixtures/observe.js';

const test = suite('mistakes');
const same = (n) => n;
const mistake = (message) => ({ name: 'SluiceError', code: 'ERR_SLUICE_ARGUMENT', message });

test('an argument that makes no sense throws where it is written', () => {
  const cases = [
    [() => from(5), /source must be an array/],
    [() => from(null), /but is null/],
    [() => range('3'), /end of a range/],
    [() => range(1, undefined), /end of a range/],
    [() => range(Number.NaN, 1), /start of a range/],
    [() => range(0, 1, 0), /step of a range/],
    [() => chunks(new Set(), 1), /chunks\(\) divides/],
    [() => chunks([], 0), /size of a chunk/],
    [() => lines(['a']), /a path, a file URL/],
    [() => lines('a', { encoding: 'klingon' }), /`encoding`.*"klingon"/],
    [() => lines('a', { maxLineBytes: 0 }), /`maxLineBytes`/],
    [() => produce('task'), /a function or an export/],
    [() => walk(1, same), /source must be/],
    [() => range(1).map(), /but is undefined/],
    [() => range(1).map(same, 4), /options must be an object/],
    [() => range(1).map(same, { threads: 1.5 }), /`threads`/],
    [() => range(1).map(same, { concurrency: 0 }), /`concurrency`/],
    [() => range(1).map(same, { capacity: -1 }), /`capacity`/],
    [() => range(1).map(same, { name: 1 }), /`name`/],
    [() => range(1).map(same, { ordered: false }), /one of name, threads.*"ordered"/],
    [() => range(1).with({ threads: 5000 }), /from 0 to 1023/],
    [() => range(1).with({ ordered: 'no' }), /`ordered`/],
    [() => range(1).with({ onProgress: true }), /`onProgress`/],
    [() => range(1).with({ timeout: 'soon' }), /timeout/],
    [() => range(1).batch(0), /size of a batch/],
    [() => range(1).batch(1, { timeout: Number.NaN }), /timeout/],
    [() => range(1).take(-1), /count of take/],
  ];
  for (const [call, message] of cases) assert.throws(call, mistake(message));
});

test("a consumer's mistake rejects, and leaves the source untouched", async () => {
  const [sender, receiver] = bounded(1);
  const [gone] = bounded(1);
  gone.drop();
  const source = from(receiver);
  await assert.rejects(source.forEach(), mistake(/forEach/));
  await assert.rejects(source.reduce(0), mistake(/reduce/));
  await assert.rejects(source.fold(same, same), mistake(/merge/));
  await assert.rejects(source.find(1), mistake(/task/));
  await assert.rejects(source.into([]), mistake(/a Sender/));
  await assert.rejects(source.into(gone), { code: 'ERR_SLUICE_DROPPED' });
  await assert.rejects(source.map(Math.sqrt).collect(), mistake(/built-in/));
  await assert.rejects(source.map(same, { state: { same } }).collect(), { code: 'ERR_SLUICE_VALUE' });
  await assert.rejects(source.map(same, { state: gone, threads: 0 }).collect(), { code: 'ERR_SLUICE_DROPPED' });
  await assert.rejects(foldTree(0, same, same, { ordered: true }), mistake(/"ordered"/));
  sender.trySend(4);
  sender.drop();
  assert.deepEqual(await resultOf(source.map(Math.sqrt, { threads: 0 }).collect()), [2]);
});

test.run();
