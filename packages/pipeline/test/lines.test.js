import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import {
  createReadStream,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { createGunzip, gzipSync } from 'node:zlib';
import { from, lines } from '@sluice/pipeline';
import fc from 'fast-check';
import { runProgram, suite } from '../../../test/harness.js';
import { blocksOf } from '../dist/text/blocks.js';
import { formatOf } from '../dist/text/encoding.js';
import { splitLines } from '../dist/text/split.js';
import { counters, failureOf, plateau, release, resultOf, upTo, work } from './fixtures/observe.js';

const test = suite('lines');
const folder = mkdtempSync(join(tmpdir(), 'sluice lines #'));
process.on('exit', () => rmSync(folder, { recursive: true }));

let files = 0;
function fileOf(bytes) {
  const path = join(folder, `${files++}.txt`);
  writeFileSync(path, bytes);
  return path;
}

/** One buffer, filled again for each chunk, as some streams do. */
async function* inChunks(bytes, size) {
  const chunk = Buffer.alloc(size);
  for (let at = 0; at < bytes.length; at += size) yield chunk.subarray(0, bytes.copy(chunk, 0, at));
}

const utf32 = (text) => Buffer.from(Uint32Array.from([...text], (char) => char.codePointAt(0)).buffer);
const ENCODERS = {
  'utf-8': (text) => Buffer.from(text),
  'utf-16le': (text) => Buffer.from(text, 'utf16le'),
  'utf-16be': (text) => Buffer.from(text, 'utf16le').swap16(),
  'utf-32le': utf32,
  'utf-32be': (text) => utf32(text).swap32(),
};
const plainSplit = (text) => (text === '' ? [] : text.replace(/(\r\n|\r|\n)$/, '').split(/\r\n|\r|\n/));

/** Reads `bytes` as a file and as a stream, and gives each pipeline to `check`. */
async function bothWays(bytes, options, check) {
  await check(lines(fileOf(bytes), options));
  await check(lines(inChunks(Buffer.from(bytes), bytes.length < 100 ? 1 : 7001), options));
}
const expectLines = (bytes, expected, options) =>
  bothWays(bytes, options, async (source) => assert.deepEqual(await resultOf(source.collect()), expected));

test('lines end in LF, CRLF or CR; empty ones count; the last needs no end', async () => {
  for (const text of ['', '\n', '\r', '\r\n', 'a', 'a\n', 'a\r\n\r\nb', '\n\na\rb\r\rc\n\r', 'a\u2028b\0\x85']) {
    await expectLines(Buffer.from(text), plainSplit(text));
  }
});

test('a byte-order mark picks the encoding, over the option, and is no part of the first line', async () => {
  for (const [encoding, encode] of Object.entries(ENCODERS)) {
    // The bytes of U+0A0D and U+0D0A are those of CR and LF.
    const text = 'é\u0a0d\r\n\ufeff😀\u0d0a\u0a00\u0100';
    await expectLines(encode(`\ufeff${text}`), plainSplit(text), { encoding: 'latin1' });
    await expectLines(encode(text), plainSplit(text), { encoding });
    await expectLines(encode('\ufeff'), []);
  }
});

test('other encodings go by their names', async () => {
  await expectLines(Buffer.of(0xe9, 10, 0x80), ['é', '\x80'], { encoding: 'latin1' });
  await expectLines(Buffer.of(0xe9, 10, 0x80), ['é', '€'], { encoding: 'windows-1252' });
  await expectLines(Buffer.of(0x93, 0xfa, 13, 10, 0x96, 0x7b), ['日', '本'], { encoding: 'Shift_JIS' });
});

test('line ends and characters that straddle blocks come out whole', async () => {
  const ends = ['\r\n', '\n', '\r', '\r\n'];
  const text = upTo(30_000)
    .map((i) => `${i}${'é😀€'.repeat(i === 9000 ? 30_000 : i % 4)}${ends[i % 4]}`)
    .join('');
  for (const encoding of ['utf-8', 'utf-16be'])
    await expectLines(ENCODERS[encoding](`\ufeff${text}`), plainSplit(text));
});

test('wherever a text is divided, its regions hold each line once', () => {
  const piece = fc.constantFrom('\r', '\n', '\r\n', 'a', '😀', '\u0a0d', 'x'.repeat(4093), 'y'.repeat(4094));
  const property = fc.property(
    fc.array(piece),
    fc.constantFrom(...Object.keys(ENCODERS)),
    fc.array(fc.nat()),
    (pieces, encoding, picks) => {
      const [store, format] = [ENCODERS[encoding](pieces.join('')), formatOf(encoding, Infinity)];
      // On and around the borders of the pieces, where it is hardest.
      const near = (n) =>
        ENCODERS[encoding](pieces.slice(0, n % (pieces.length + 1)).join('')).length + ((n % 3) - 1) * format.unit;
      const cuts = [...new Set([0, store.length, ...picks.map(near)])]
        .filter((at) => at >= 0 && at <= store.length)
        .sort((a, b) => a - b);
      const found = cuts
        .slice(1)
        .flatMap((end, i) =>
          [...blocksOf({ store, format, start: cuts[i], end, aligned: i === 0 })].flatMap(
            ({ bytes }) => splitLines(bytes, format).lines,
          ),
        );
      assert.deepEqual(found, plainSplit(pieces.join('')));
    },
  );
  fc.assert(property, { seed: 5, numRuns: 200 });
});

const numbered = (count) =>
  Buffer.from(
    upTo(count)
      .map((i) => `${i}\n`)
      .join(''),
  );

test('invalid bytes fail the run with the number of their line, after the lines before it', async () => {
  await bothWays(Buffer.concat([numbered(60_000), Buffer.of(0x61, 0xff, 10), numbered(9000)]), {}, async (source) => {
    let count = 0;
    const message = /line 60001: .*not valid UTF-8.*`encoding`/;
    await failureOf(
      source.forEach(() => count++),
      { kind: 'threw', stage: 'source', index: 60_000, message },
    );
    assert.equal(count, 60_000);
  });
  const broken = [
    ['utf-8', [0x61, 10, 0xe2, 0x82]],
    ['ascii', [0x61, 10, 0xc3, 0xa9]],
    ['utf-16le', [0x61, 0, 10, 0, 0, 0xd8, 10, 0]],
    ['utf-16le', [0x61, 0, 10, 0, 0x61]],
    ['utf-32le', [10, 0, 0, 0, 0, 0, 0x11, 0]],
    ['shift_jis', [0x61, 10, 0x93]],
  ];
  for (const [encoding, bytes] of broken) {
    await bothWays(Buffer.from(bytes), { encoding }, (source) => failureOf(source.count(), { index: 1 }));
  }
});

test('a line of maxLineBytes passes, and a longer one fails with its number', async () => {
  for (const maxLineBytes of [5, 150_000]) {
    const fits = 'x'.repeat(maxLineBytes);
    await expectLines(Buffer.from(`a\r\n${fits}\r\n${fits}`), ['a', fits, fits], { maxLineBytes });
    for (const tail of ['x', 'x\nb', `${fits}${fits}\nb`]) {
      const bytes = Buffer.concat([numbered(3000), Buffer.from(fits + tail)]);
      const expected = { stage: 'source', index: 3000, message: /line 3001: .*`maxLineBytes`/ };
      await bothWays(bytes, { maxLineBytes }, (source) => failureOf(source.count(), expected));
    }
  }
  async function* noEnd() {
    for (;;) yield Buffer.alloc(1 << 20, 'x');
  }
  await failureOf(lines(noEnd()).count(), { index: 0, message: /67108864 bytes/ });
});

test("an error's index is the line's, in every kind of run", async () => {
  const source = lines(pathToFileURL(fileOf(numbered(100_000)))).filter((line) => line.endsWith('1'));
  const check = (line) => line !== '87651' || line.no.such;
  const expected = { index: 87_650 + 1, message: /at line 87652/ };
  for (const options of [{}, { ordered: false }, { threads: 0 }]) {
    const pipeline = source.with(options);
    await failureOf(pipeline.map(check).count(), expected);
    await failureOf(pipeline.map(check, { concurrency: 3 }).count(), expected);
    await failureOf(pipeline.forEach(check), expected);
    assert.equal((await resultOf(pipeline.mapSettled(check).find(({ err }) => err))).val.index, expected.index);
  }
});

test('the few lines of a small file run side by side', async () => {
  const state = { counters: counters(), parties: 2 };
  assert.equal(new Set(await resultOf(lines(fileOf('a\nb')).map(work.meet, { state }).collect())).size, 2);
});

test('lines that turn slow midway are shared out again, and keep their order and numbers', async () => {
  const slowly = (line) => {
    if (line.startsWith('2000')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15);
    return line === '39000' ? line.no.such : Number(line);
  };
  await bothWays(numbered(40_000), {}, async (source) => {
    const seen = [];
    await failureOf(
      source.map(slowly).forEach((n) => seen.push(n)),
      { index: 39_000 },
    );
    assert.deepEqual(seen, upTo(39_000));
  });
});

test('streams of strings, web streams and gunzip work, and a broken stream names the line that it reached', async () => {
  const strings = Readable.from(['\ufeffa\ud83d', '\ude00\r', '\nb']);
  assert.deepEqual(await resultOf(lines(strings, { encoding: 'utf-16le' }).collect()), ['a😀', 'b']);
  assert.deepEqual(await resultOf(lines(new Blob(['a\nb']).stream()).collect()), ['a', 'b']);
  const zipped = createReadStream(fileOf(gzipSync(numbered(50_000)))).pipe(createGunzip());
  assert.equal(
    await resultOf(
      lines(zipped)
        .map((line) => Number(line))
        .sum(),
    ),
    1_249_975_000,
  );
  async function* torn() {
    yield 'a\nb\nhalf';
    throw new Error('reset');
  }
  await failureOf(lines(torn()).drain(), { stage: 'source', index: 2, message: /reset/ });
  await failureOf(lines(Readable.from([1])).drain(), { message: /bytes or a string, but is 1/ });
  await failureOf(lines(Readable.from([ENCODERS['utf-16be']('\ufeffa'), 'b'])).drain(), { message: /must be bytes/ });
});

test('a line comes out as soon as its end has come, even a CR', async () => {
  const stream = new PassThrough();
  const iterator = lines(stream)[Symbol.asyncIterator]();
  for (const [chunk, line] of [
    ['a\n', 'a'],
    ['b\r', 'b'],
    ['\nc\nd', 'c'],
  ]) {
    stream.write(chunk);
    assert.equal((await iterator.next()).value, line);
  }
  await iterator.return();
  assert.ok(stream.destroyed);
});

test('progress is in bytes, and has a total for a file', async () => {
  const bytes = Buffer.concat([Buffer.from('\ufeff'), numbered(20_000)]);
  const last = [];
  await bothWays(bytes, {}, async (source) => {
    let progress;
    await resultOf(
      source
        .batch(7)
        .with({ onProgress: (now) => (progress = now) })
        .count(),
    );
    last.push([progress.unit, progress.done, progress.total]);
  });
  assert.deepEqual(last, [
    ['bytes', bytes.length, bytes.length],
    ['bytes', bytes.length, undefined],
  ]);
});

test('the threads of a run over lines have a small young generation, and those of other runs do not', async () => {
  const young = async () => (await import('node:worker_threads')).resourceLimits.maxYoungGenerationSizeMb;
  assert.deepEqual(await resultOf(lines(fileOf('a')).map(young).collect()), [12]);
  assert.notDeepEqual(await resultOf(from(['a']).map(young).collect()), [12]);
});

test('a thread that dies names its line', async () => {
  const exit = (line, { state }) => {
    if (line !== '45678') return;
    Atomics.wait(state, 1, 0 * Atomics.store(state, 0, 1));
    process.exit(1);
  };
  const state = counters();
  const outcome = lines(fileOf(numbered(50_000)))
    .map(exit, { threads: 1, state })
    .count();
  // The number is known once the reports of the earlier regions are in.
  await plateau(() => state[0]);
  release(state, 1);
  await failureOf(outcome, { kind: 'crashed', stage: 'exit', index: 45_678 });
});

test('a missing file and a folder fail as the source', async () => {
  for (const [path, code] of [
    [join(folder, 'missing'), 'ENOENT'],
    [folder, 'EISDIR'],
  ]) {
    assert.equal((await failureOf(lines(path).count(), { stage: 'source' })).cause.code, code);
  }
});

if (existsSync('/proc/self/fd')) {
  test('a file whose size is unknown is read to its end, and no file is left open', async () => {
    assert.deepEqual(
      await resultOf(lines('/proc/filesystems').collect()),
      plainSplit(readFileSync('/proc/filesystems', 'utf8')),
    );
    const path = fileOf(numbered(1000));
    // A thread that starts meanwhile opens descriptors too, so only those of this file are counted.
    const { dev, ino } = statSync(path);
    const timesOpen = () =>
      readdirSync('/proc/self/fd')
        .map((fd) => statSync(`/proc/self/fd/${fd}`, { throwIfNoEntry: false }))
        .filter((open) => open?.dev === dev && open.ino === ino).length;
    for await (const _ of lines(path).take(1)) assert.equal(timesOpen(), 1);
    for (let i = 0; i < 20; i++) await resultOf(lines(path).take(1).count());
    assert.equal(timesOpen(), 0);
  });

  test('a FIFO is read as it is written, and one without a writer does not hold the process', async () => {
    const fifo = join(folder, 'fifo');
    execFileSync('mkfifo', [fifo]);
    const [count] = await Promise.all([resultOf(lines(fifo).count()), writeFile(fifo, numbered(30_000))]);
    assert.equal(count, 30_000);
    const { stdout, status } = await runProgram(`import { lines } from '@sluice/pipeline';
      console.log((await lines(${JSON.stringify(fifo)}).with({ timeout: 20, threads: 0 }).count()).val.kind);`);
    assert.deepEqual([stdout, status], ['timeout\n', 0]);
  });
}

test.run();
