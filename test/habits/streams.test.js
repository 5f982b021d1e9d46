// Programs written in the habits of streams. Each gives what a plain loop gives, or an error that names the cause.
import assert from 'node:assert/strict';
import { Readable, Writable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { createGunzip, gzipSync } from 'node:zlib';
import { bounded, unbounded } from '@sluice/channel';
import { from, lines, range } from '@sluice/pipeline';
import { Pool, spawn } from '@sluice/pool';
import { merge } from '@sluice/select';
import { suite } from '../harness.js';

const test = suite('stream habits');
const numbers = Array.from({ length: 300 }, (_, n) => n);
const rows = numbers.map((n) => `é😀 ${n}`);
const value = async (run) => (await run).unwrap();

test('a pipeline stands in the middle of stream.pipeline', async () => {
  const output = await pipeline(Readable.from(rows), (source) => from(source).map((row) => row.toUpperCase()), text);
  assert.equal(output, rows.join('').toUpperCase());
});

test('a failing Writable ends an endless pipeline with its own error', async () => {
  const sink = new Writable({
    objectMode: true,
    write: (n, _, done) => done(n === 20 ? new Error('disk full') : null),
  });
  await assert.rejects(pipeline(Readable.from(range(Infinity).map((n) => n * 2)), sink), /disk full/);
});

test('break destroys the source stream', async () => {
  const source = Readable.from(
    (function* () {
      for (let n = 0; ; n++) yield n;
    })(),
  );
  const seen = [];
  for await (const n of from(source).map((n) => n * 2)) if (seen.push(n) === 3) break;
  assert.deepEqual([seen, source.destroyed], [[0, 2, 4], true]);
});

test('an error of the source comes after the items before it', async () => {
  async function* source() {
    yield* numbers;
    throw new Error('connection reset');
  }
  const seen = [];
  await assert.rejects(
    () =>
      value(
        from(source())
          .map((n) => n)
          .forEach((n) => {
            seen.push(n);
          }),
      ),
    /connection reset/,
  );
  assert.deepEqual(seen, numbers);
});

test('lines joins characters that are split over Buffers', async () => {
  const bytes = [...Buffer.from(rows.join('\r\n'))].map((byte) => Buffer.of(byte));
  assert.deepEqual(await value(lines(Readable.from(bytes)).collect()), rows);
});

test('lines reads a gunzip stream, and fails on a truncated one', async () => {
  const zipped = gzipSync(rows.join('\n'));
  const unzip = (bytes) => value(lines(Readable.from(bytes).pipe(createGunzip())).collect());
  assert.deepEqual(await unzip(zipped), rows);
  await assert.rejects(() => unzip(zipped.subarray(0, -20)), /unexpected end of file/);
});

test('web streams go in and come out', async () => {
  const encoded = lines(new Response(rows.join('\n')).body).map((row) => new TextEncoder().encode(row));
  assert.equal(await new Response(ReadableStream.from(encoded)).text(), rows.join(''));
});

test('Buffers stay Buffers on the way there and back', async () => {
  const parts = rows.map((row) => Buffer.from(row));
  const hex = from(Readable.from(parts)).map((part) => Buffer.from(part.toString('hex')));
  assert.equal(String(await buffer(hex)), Buffer.concat(parts).toString('hex'));
});

test('a stream that was read to its end cannot run again', async () => {
  const run = from(Readable.from(numbers));
  assert.equal(await value(run.count()), 300);
  await assert.rejects(() => value(run.count()), /again|once|already/);
});

test('a receiver is a Readable, which fails with its producer', async () => {
  const [tx, rx] = bounded(2, { failOnError: true });
  const thread = spawn((tx) => {
    tx.sendSync('row');
    throw new Error('disk gone');
  }, tx);
  await assert.rejects(text(Readable.from(rx)), (error) => /disk gone/.test(`${error.message} ${error.cause}`));
  await thread.join();
});

test('break out of a receiver or a merge leaves the rest', async () => {
  const [tx, rx] = unbounded();
  await tx.sendMany(numbers);
  tx.drop();
  for await (const n of rx) if (n === 9) break;
  for await (const n of merge([rx])) if (n === 19) break;
  assert.deepEqual([...rx], numbers.slice(20));
});

test('a pool streams into a Readable and a pipeline, and break frees its thread', async () => {
  const pool = new Pool({ threads: 1 });
  function* count(end) {
    for (let n = 0; n < end; n++) yield n;
  }
  for await (const n of pool.stream(count, Infinity)) if (n === 5) break;
  assert.deepEqual(await Readable.from(pool.stream(count, 300)).toArray(), numbers);
  assert.deepEqual(
    await value(
      from(pool.stream(count, 300))
        .map((n) => n + 1)
        .collect(),
    ),
    numbers.map((n) => n + 1),
  );
  await pool.close();
});

test.run();
