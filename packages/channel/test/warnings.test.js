// Mistakes that a program can survive get one warning, which names the line that made them.
import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import { after, at, bounded, Semaphore, unbounded } from '@sluice/channel';
import { nearestName } from '@sluice/channel/internal';
import { select, selectSync, trySelect } from '@sluice/select';
import { suite } from '../../../test/harness.js';
import { channelOf } from './support/forms.js';

const test = suite('warnings');

async function warningsOf(work) {
  const warnings = [];
  const listeners = process.listeners('warning');
  process.removeAllListeners('warning').on('warning', (warning) => warnings.push(String(warning)));
  try {
    await work();
    for (let turns = 0; turns < 2; turns++) await setImmediate();
  } finally {
    process.removeAllListeners('warning');
    for (const listener of listeners) process.on('warning', listener);
  }
  return warnings;
}

const [tx, rx] = channelOf(Infinity);
const semaphore = new Semaphore(100);
const ready = () => tx.trySend(1).ok && rx;

const MISSPELT = [
  ['schema', () => bounded(1, { shema: {} })],
  ['name', () => unbounded({ nmae: 'jobs' })],
  ['name', () => new Semaphore(1, { Name: 'files' })],
  ['timeout', () => tx.send(1, { timeoutMs: 5 })],
  ['timeout', () => tx.sendSync(1, { timeoutMs: 5 })],
  ['signal', () => tx.sendMany([1], { abortSignal: rx })],
  ['deadline', () => tx.sendManySync([1], { dedline: 5 })],
  ['timeout', () => ready().recv({ timeoutMs: 5 })],
  ['timeout', () => ready().recvSync({ timout: 5 })],
  ['timeout', () => ready().recvMany(2, { timeOut: 5 })],
  ['timeout', () => ready().recvManySync(2, { time: 5 })],
  ['permits', () => semaphore.acquire({ permit: 2 })],
  ['permits', () => semaphore.acquireSync({ permit: 2 })],
  ['timeout', () => semaphore.run(() => {}, { timeoutMs: 5 })],
  ['biased', () => select([ready()], { bias: true })],
  ['timeout', () => selectSync([ready()], { timeoutMs: 5 })],
  ['biased', () => trySelect([ready()], { baised: true })],
];

for (const [meant, call] of MISSPELT) {
  test(`${call} warns once, and suggests ${meant}`, async () => {
    const warnings = await warningsOf(async () => [await call(), await call()]);
    assert.equal(warnings.length, 1);
    assert.match(
      warnings[0],
      new RegExp(`^SluiceWarning: .*Did you mean "${meant}"\\?\\n +at \\S*warnings.test.js:\\d+`),
    );
  });
}

test('a mistake in a loop warns once, and again at another line', async () => {
  const warnings = await warningsOf(async () => {
    for (let n = 0; n < 20_000; n++) ready().recvSync({ patience: 5 });
    rx.recvSync({ timeout: 2, signal: undefined });
    await new Promise((resolve) => setTimeout(resolve, 3));
    ready().recvSync({ patience: 5 });
  });
  assert.equal(new Set(warnings).size, 2);
  assert.deepEqual(
    warnings.map((warning) => /The options here are (.*)/.exec(warning)[1]),
    Array(2).fill('timeout, deadline, signal.'),
  );
});

test('a limit given to trySelect, which never waits, gets a warning', async () => {
  assert.match(String(await warningsOf(() => trySelect([rx], { timeout: 100 }))), /"timeout" is unknown.* are biased/);
});

test('known options, undefined ones and the other fields of an instance get none', async () => {
  class Context {
    timeout = 0;
    state = 1;
  }
  const warnings = await warningsOf(async () => {
    await rx.recv({ timeout: 0, deadline: 0, signal: rx, other: undefined });
    await rx.recv(new Context());
    await select([rx], { biased: true, deadline: new Date(5000) });
    await semaphore.run(() => {}, { permits: 2, timeout: 0 });
  });
  assert.deepEqual(warnings, []);
});

test('a duration given as a deadline gets a warning', async () => {
  const warnings = await warningsOf(() => [rx.recvSync({ deadline: 5000 }), at(Math.floor(Date.now() / 1000))]);
  assert.match(warnings.join(), /deadline is 5000, a moment in 1970.*The time of at is \d+, a moment/s);
});

test('awaiting a timer in place of its recv() gets a warning, and returning one from an async function none', async () => {
  const make = async () => after(1);
  assert.deepEqual(await warningsOf(async () => (await make()).recv()), []);
  const warnings = await warningsOf(() => Promise.race([new Promise(() => {}), after(1000)]));
  assert.match(String(warnings), /no promise.*recv\(\)\.\n +at \S*warnings.test.js/);
});

test('an error given to close() gets a warning that names fail', async () => {
  assert.match(String(await warningsOf(() => channelOf(1)[0].close(new Error('lost')))), /Use fail\(reason\)/);
});

test('a Receiver is no list of values, though it has a length', () => {
  assert.throws(() => tx.sendManySync(ready()), /values of sendMany must be an array/);
});

test('the nearest name is a near one, or none', () => {
  const known = ['timeout', 'runTimeout', 'threads', 'key'];
  const nearest = ['timeoutMs', 'runtimeout', 'maxThreads', 'kye', 'size', 'e'].map((name) => nearestName(name, known));
  assert.deepEqual(nearest, ['timeout', 'runTimeout', 'threads', 'key', undefined, undefined]);
});

test.run();
