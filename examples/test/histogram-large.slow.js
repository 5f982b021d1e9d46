// The histogram on inputs of real size.
import assert from 'node:assert/strict';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { runNode, suite } from '../../test/harness.js';
import { folderWith, programOf, runExample } from './programs.js';

const test = suite('histogram, large');

const LIMIT_MS = 800_000;

test('with no arguments it counts a generated sample of 100 MB', async () => {
  const temporary = folderWith({});
  const { status, stdout, stderr } = await runExample('histogram', [], { env: { TMPDIR: temporary, TEMP: temporary } });
  assert.equal(status, 0, stderr);
  assert.ok(stderr.includes(temporary), stderr);
  assert.match(stdout, /^\d{5,6}\tIndia\n(\d+\t[A-Za-z ]+\n){8}$/);
});

test(
  'a gigabyte is counted in less than 300 MB, from a file and through gzip',
  async () => {
    const megabyte = Buffer.from(`${JSON.stringify({ kind: 'cat', notes: 'x'.repeat(975) })}\n`.repeat(1000));
    const folder = folderWith({ packed: Buffer.concat(Array(1000).fill(gzipSync(megabyte))) });
    for (let copy = 0; copy < 1000; copy++) appendFileSync(join(folder, 'plain'), megabyte);

    const measured = ['--require', './bench/dist/programs/peak.cjs', programOf('histogram')];
    for (const name of ['plain', 'packed']) {
      const options = { env: { SLUICE_THREADS: '2' }, timeout: LIMIT_MS };
      const { stdout, stderr } = await runNode([...measured, join(folder, name), 'kind'], options);
      assert.equal(stdout, '1000000\tcat\n', stderr);
      assert.ok(Number(stderr) > 0 && Number(stderr) < 300, `${name}: ${stderr} MB`);
    }
  },
  LIMIT_MS,
);

test.run();
