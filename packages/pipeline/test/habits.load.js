// What programs do out of the habits of arrays, promises and streams.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { unbounded } from '@sluice/channel';
import { from, range } from '@sluice/pipeline';
import { root, runProgram, suite } from '../../../test/harness.js';
import { failureOf, resultOf, upTo, work } from './fixtures/observe.js';

const test = suite('habits');

test('an async step and an async merge are awaited, and their rejections fail the run', async () => {
  const addLater = async (a, b) => a + b;
  assert.equal(await resultOf(from([1, 2, 3]).reduce(addLater, 0)), 6);
  assert.equal(await resultOf(range(1000).fold(() => 0, addLater, addLater)), 499_500);
  const refuse = async () => assert.fail('refused');
  await failureOf(from([1, 2]).reduce(refuse, 0), { stage: 'consumer', index: 0, message: /refused/ });
  await failureOf(
    range(9).fold(() => 0, addLater, refuse),
    { stage: 'consumer', message: /refused/ },
  );
  const chained = from([1, 2, 3]).reduce((last, n) => last.then((sum) => sum + n), Promise.resolve(0));
  assert.equal(await resultOf(chained), 6);
});

test('reduce without a start begins with the first item, as for an array', async () => {
  assert.equal(await resultOf(from([1, 2, 3]).reduce((a, b) => a + b)), 6);
  assert.equal(await resultOf(from(['a', 'b']).reduce((a, b, i) => a + i + b)), 'a1b');
  assert.equal(await resultOf(from([1]).reduce((a, b) => `${a}${b}`, undefined)), 'undefined1');
  assert.equal(await resultOf(from([[1], [2, 3]]).reduce((sum = 0, list = []) => sum + list.length)), 3);
  await failureOf(
    from([]).reduce((a, b) => a + b),
    { stage: 'consumer', message: /Give it a start/ },
  );
});

test('forEach gives an index to a callback that asks for one, and to no other', async () => {
  const seen = [];
  const odd = range(6).filter((n) => n % 2 === 1);
  await resultOf(odd.forEach((n, k) => seen.push([k, n])));
  const named = (n, index) => seen.push([index, n]);
  await resultOf(odd.take(1).forEach(named));
  const log = (n, prefix) => seen.push([prefix, n]);
  await resultOf(odd.take(1).forEach(log));
  assert.deepEqual(seen, [
    [0, 1],
    [1, 3],
    [2, 5],
    [0, 1],
    [undefined, 1],
  ]);
});

test('a stage that takes its context for an index fails, and names enumerate()', async () => {
  const message = /enumerate\(\)/;
  for (const threads of [0, 2]) {
    const words = from(['header', 'row']).with({ threads });
    await failureOf(words.filter((_, i) => i > 0).collect(), { message });
    await failureOf(words.map((word, i) => `${i}: ${word}`).collect(), { message });
    await failureOf(words.map((_, i) => ['a', 'b'][i]).collect(), { message });
    await failureOf(
      words
        .with({ threads: 2 })
        .map((word, i) => ({ word, i }))
        .collect(),
      { message },
    );
    await failureOf(words.flatMap((word, i) => Array(i + 1).fill(word)).count(), { message });
    await failureOf(
      words.every((_, i) => i % 2 === 0),
      { message },
    );
    await failureOf(
      words.fold(
        () => 0,
        (sum, _, i) => sum + i,
        Math.max,
      ),
      { message },
    );
  }
});

test('a built-in that ignores what it cannot use still works as a task on the calling thread', async () => {
  assert.deepEqual(await resultOf(from(['10', '10', '10']).map(parseInt, { threads: 0 }).collect()), [10, 10, 10]);
});

test('enumerate numbers the items that get that far, from 0', async () => {
  for (const threads of [0, 2]) {
    const odd = range(20_000)
      .filter((n) => n % 2 === 1)
      .with({ threads });
    assert.deepEqual(
      await resultOf(odd.enumerate().collect()),
      upTo(10_000).map((i) => [i, 2 * i + 1]),
    );
    await failureOf(
      odd
        .enumerate()
        .map(([i]) => i < 50 || i.no.such)
        .drain(),
      { index: 101, stage: 'map 3' },
    );
  }
});

test("every consumer's wait counts as with(wait) does", async () => {
  const never = () => range(Infinity).map(work.double);
  const wait = { timeout: 10 };
  const [sender, receiver] = unbounded();
  const runs = [
    never()
      .filter(() => false)
      .collect(wait),
    never().forEach(() => {}, wait),
    never().reduce(() => 0, 0, wait),
    never().into(sender, wait),
    never().count(wait),
    never().sum(wait),
    never().drain(wait),
  ];
  for (const run of runs) await failureOf(run, { kind: 'timeout' });
  await failureOf(never().count({ signal: AbortSignal.abort('why') }), { kind: 'aborted', cause: 'why' });
  await assert.rejects(never().count({ timeout: 'soon' }), { code: 'ERR_SLUICE_ARGUMENT' });
  receiver.drop();
});

test('a mistake that does not fail the run is warned of, once', async () => {
  const { stdout, stderr } = await runProgram(`import { from, range } from '@sluice/pipeline';
    const rate = 2;
    for (const _ of [1, 2]) {
      console.log((await range(3).count({ timeoutMs: 5 })).val, (await range(3).count(100)).val);
      console.log((await range(999).mapSettled((n) => n * rate).filter(({ ok }) => ok).count()).val);
      console.log((await from(['{']).mapSettled((text) => JSON.parse(text)).count()).val);
      await from(['header']).filter((_, i) => i !== 0).count();
      console.log((await from(['ab', 'c']).flatMap((text) => text).count()).val);
    }`);
  assert.equal(stdout, '3 3\n0\n1\n3\n'.repeat(2));
  const warnings = stderr.split('SluiceWarning').slice(1);
  const expected = [
    /timeoutMs.*timeout/s,
    /ignores 100/,
    /rate is not defined.*mapSettled.*:5:\d+/s,
    /enumerate/,
    /split into characters.*:8:\d+/s,
  ];
  assert.equal(warnings.length, expected.length, stderr);
  for (const [k, pattern] of expected.entries()) assert.match(warnings[k], pattern);
});

test('an iterator that nobody reads keeps no process, and one that is read does', async () => {
  const { stdout, stderr, status } = await runProgram(`import { unbounded } from '@sluice/channel';
    import { from, produce, range } from '@sluice/pipeline';
    function* ones() { for (;;) yield 1; }
    const [sender, receiver] = unbounded();
    globalThis.sender = sender;
    sender.trySend(1);
    const slowly = (n) => new Promise((resolve) => setTimeout(resolve, 50, n));
    for (const pipeline of [produce(ones), from(receiver).map(slowly), range(9).flatMap(ones), range(1, 9).map(slowly, { threads: 1 }).with({ timeout: 1e6 })]) {
      console.log((await pipeline[Symbol.asyncIterator]().next()).value);
    }`);
  assert.deepEqual([stdout + stderr, status], ['1\n'.repeat(4), 0]);
});

test('fake timers stop no run, whether they came before the import or after', async () => {
  const fake = `(await import('node:test')).mock.timers.enable();`;
  const load = `const { from, lines, produce, range } = await import('@sluice/pipeline');`;
  for (const start of [fake + load, load + fake]) {
    const { stdout } = await runProgram(`${start}
      async function* words() { yield 'a\\n'; yield 'b\\n'; }
      async function* quiet() { yield 1; await new Promise(() => {}); }
      console.log((await range(100_000).map((n) => n % 2).collect()).val.length, (await lines(words()).count()).val,
        (await range(1e6).map((n) => n, { threads: 0 }).count()).val, (await produce(() => [1, 2]).sum()).val,
        (await from(quiet()).batch(2, { timeout: 5 }).take(1).count()).val, (await range(Infinity).sum({ timeout: 5 })).val.kind);`);
    assert.match(stdout, /^100000 2 1000000 3 1 timeout\n/);
  }
});

test('a pipeline that is awaited and never used is warned of, and one that an async function returns is not', async () => {
  const { stdout, stderr, status } = await runProgram(
    `import { from, range } from '@sluice/pipeline';
    const doubles = async (n) => range(n).map((n) => 2 * n);
    globalThis.keptToTheEnd = await from([1]).map((n) => console.log(n));
    console.log((await (await doubles(3)).filter((n) => n > 0).sum()).unwrap());
    for await (const n of await doubles(1)) console.log(n);
    console.log((await from(await doubles(2)).collect()).unwrap().join());
    console.log((await range(3).flatMap(doubles, { threads: 0 }).count()).unwrap());`,
  );
  assert.deepEqual([stdout, status], ['6\n0\n0,2\n3\n', 0]);
  assert.match(stderr, /^SluiceWarning: A pipeline was awaited, but never run\..* collect\(\).*\n +at .*:3:\d+\n$/);
});

test('a program that goes on is warned once that pipeline is collected', async () => {
  const { stdout } = await runProgram(
    `import { from } from '@sluice/pipeline';
    const collecting = setInterval(gc, 5);
    process.once('warning', ({ name, message }) => console.log(name, message, clearInterval(collecting)));
    (async () => void (await from([1]).map((n) => n)))();`,
    { flags: ['--expose-gc'] },
  );
  assert.match(stdout, /^SluiceWarning A pipeline was awaited, but never run\..*\n +at .*:4:\d+ /);
});

if (process.platform === 'linux') {
  test('lines reads whatever cat reads: pipes, finished or not, sockets, devices and terminals', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'sluice-'));
    const program = `import { lines } from '@sluice/pipeline';
      console.log((await lines(process.argv[1]).collect({ timeout: 60_000 })).unwrap().join());`;
    const script = `count() { "$NODE" --input-type=module -e "$PROGRAM" "$@"; }
      mkfifo "$FOLDER/feed"; printf 'a\\nb\\n' >"$FOLDER/feed" & { wait; count /dev/stdin; } <"$FOLDER/feed"
      printf 'c\\nd' | count /dev/stdin
      count <(printf 'e\\nf\\n')
      printf 'g\\n' >"$FOLDER/file"; count /dev/stdin <"$FOLDER/file"
      count /dev/null
      printf 'h\\ni\\n' | script -qec '"$NODE" --input-type=module -e "$PROGRAM" /dev/stdin' /dev/null | grep -o 'h,i'`;
    const env = { ...process.env, NODE: process.execPath, PROGRAM: program, FOLDER: folder };
    try {
      const { stdout } = await promisify(execFile)('bash', ['-c', script], { cwd: root, env });
      assert.equal(stdout, 'a,b\nc,d\ne,f\ng\n\nh,i\n');
    } finally {
      rmSync(folder, { recursive: true });
    }
    // Node gives a child process a socket as its input.
    const piped = await runProgram(program.replace('process.argv[1]', "'/dev/stdin'"), { input: 'j\nk\n' });
    assert.equal(piped.stdout + piped.stderr, 'j,k\n');
  });
}

test.run();
