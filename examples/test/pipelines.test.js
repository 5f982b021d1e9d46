import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { suite } from '../../test/harness.js';
import { folderWith, outputOf, programOf, runExample } from './programs.js';

const test = suite('pipeline examples');

test('three-stages delivers every order, in order', async () => {
  assert.deepEqual(await outputOf('three-stages'), [
    'order 1: 2 coffee, 8.40',
    'order 2: 3 cake, 15.45',
    'order 3: 4 tea, 14.00',
    'order 4: 1 coffee, 4.20',
    'order 5: 2 cake, 10.30',
    'order 6: 3 tea, 10.50',
    'takings: 62.85',
  ]);
});

test('merkle hashes names and contents, from the leaves up', async () => {
  const sha = (text) => createHash('sha256').update(text).digest('hex');
  const inner = sha(`directory\0c\0${sha('file\0')}d\0${sha('file\0two')}`);
  const folder = folderWith({ 'b/d': 'two', 'b/c': '', a: 'one' });
  assert.deepEqual(await outputOf('merkle', [folder]), [sha(`directory\0a\0${sha('file\0one')}b\0${inner}`)]);
});

test('merkle names the file that it cannot read, and prints no hash', async () => {
  const folder = folderWith({ a: 'one', 'b/c': 'two' });
  // Permissions would not stop root.
  symlinkSync(join(folder, 'nowhere'), join(folder, 'b/broken'));
  const { status, stdout, stderr } = await runExample('merkle', [folder]);
  assert.deepEqual({ status, stdout }, { status: 1, stdout: '' });
  assert.match(stderr, /^Cannot hash .*ENOENT.*broken'\n$/);
});

test('search finds every match, at any depth', async () => {
  const folder = folderWith({ a: 'hay\na needle\n', 'b/c/d': 'needles\r\nhay\r\nneedle', e: 'hay' });
  assert.deepEqual((await outputOf('search', ['needle', folder])).sort(), [
    `${join(folder, 'a')}:2:a needle`,
    `${join(folder, 'b/c/d')}:1:needles`,
    `${join(folder, 'b/c/d')}:3:needle`,
  ]);
});

test('search stops after the first n', async () => {
  const folder = folderWith({ a: 'needle\n'.repeat(50_000), b: 'needle\n'.repeat(50_000) });
  const lines = await outputOf('search', ['needle', folder, '7']);
  assert.equal(new Set(lines).size, 7);
  for (const line of lines) assert.match(line, /[ab]:\d+:needle$/);
});

test('pi is the same on no threads and on three', async () => {
  for (const threads of ['0', '3']) {
    const [pi, details] = await outputOf('pi', [threads, '1000000']);
    assert.ok(Math.abs(Number(pi) - (Math.PI - 1e-6)) < 1e-11, pi);
    assert.match(details, new RegExp(`^terms: 1000000, threads: ${threads}, \\d+ ms$`));
  }
});

test('chunk-averages averages each day, and its threads write to the shared array', async () => {
  const day = (k) => `day ${k + 1}: average ${(12 + k / 2).toFixed(1)}, noon 5.0 above it`;
  assert.deepEqual(await outputOf('chunk-averages'), [0, 1, 2, 3, 4, 5, 6].map(day));
});

test('factors finds repeated primes and large ones', async () => {
  const primes = [2, 2, 3, 7, 7, 101, 1_000_003];
  const number = primes.reduce((product, prime) => product * prime);
  assert.deepEqual(await outputOf('factors', [String(number)]), [`${number} = ${primes.join(' × ')}`]);
});

test('compress writes blocks in order, as a file that gunzip accepts', () => {
  const text = Array.from({ length: 300_000 }, (_, k) => `line ${k}\n`).join('');
  const folder = folderWith({ text, empty: '' });
  for (const [name, content] of Object.entries({ text, empty: '' })) {
    const packed = spawnSync(process.execPath, [programOf('compress'), join(folder, name)], {
      timeout: 50_000,
      maxBuffer: 2 ** 24,
    });
    assert.equal(packed.status, 0, String(packed.stderr));
    assert.ok(String(gunzipSync(packed.stdout)) === content);

    const gunzip = spawnSync('gunzip', { input: packed.stdout, maxBuffer: 2 ** 24 });
    if (gunzip.error?.code !== 'ENOENT') assert.ok(gunzip.status === 0 && String(gunzip.stdout) === content);
  }
});

test.run();
