// What the histogram counts and refuses. These run in one process, on warm threads; histogram-command.test.js starts it.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { suite } from '../../test/harness.js';
import { countValues } from '../dist/histogram/count.js';
import { openInput } from '../dist/histogram/input.js';
import { rowsOf } from '../dist/histogram/rows.js';
import { sampleBlocks } from '../dist/histogram/sample.js';
import { folderWith } from './programs.js';

const test = suite('histogram counts');

async function tallyOf(content, field, { skipBad = false, encoding } = {}) {
  return countValues(await openInput(join(folderWith({ input: content }), 'input'), encoding, skipBad), field, skipBad);
}

async function rows(content, field = 'a', options = {}) {
  return rowsOf(await tallyOf(content, field, options)).map(({ count, label }) => `${count} ${label}`);
}

const withValues = (...values) => values.map((a) => `${JSON.stringify({ a })}\n`).join('');

test('every way to save a file gives the counts of the clean one, also across blocks', async () => {
  // Nearly every byte is inside a character of two to four bytes, so the blocks' edges fall in some.
  const [long, longer] = ['é€😀'.repeat(37), '😀日本'.repeat(41)];
  const clean = withValues(long, longer, longer).repeat(600);
  const utf16 = Buffer.from(`\ufeff${clean}`, 'utf16le');
  const forms = {
    clean,
    'byte-order mark': `\ufeff${clean}`,
    'two files joined, each with its mark': `\ufeff${withValues(long, longer, longer).repeat(300)}`.repeat(2),
    CRLF: clean.replaceAll('\n', '\r\n'),
    CR: clean.replaceAll('\n', '\r'),
    'no final newline': clean.trimEnd(),
    'blank lines': `\n \n${clean.replaceAll('\n', '\n\n\t \n')}`,
    'UTF-16LE': utf16,
    'UTF-16BE': Buffer.from(utf16).swap16(),
    'UTF-16LE without a mark': utf16.subarray(2),
    'UTF-16BE without a mark': Buffer.from(utf16.subarray(2)).swap16(),
    gzip: gzipSync(clean),
    'gzip of UTF-16, cut into two members': Buffer.concat([
      gzipSync(utf16.subarray(0, 1)),
      gzipSync(utf16.subarray(1)),
    ]),
  };
  for (const [form, content] of Object.entries(forms)) {
    for (const skipBad of [false, true]) {
      assert.deepEqual([form, ...(await rows(content, 'a', { skipBad }))], [form, `1200 ${longer}`, `600 ${long}`]);
    }
  }
});

test('the sample gives the counts of a plain loop', async () => {
  const text = [...sampleBlocks(2e6)].join('');
  const expected = new Map();
  for (const line of text.trimEnd().split('\n')) {
    const { country } = JSON.parse(line).user;
    expected.set(country, (expected.get(country) ?? 0) + 1);
  }
  assert.deepEqual((await tallyOf(text, 'user.country')).values, expected);
});

test('rows go by count, and ties by value, with numbers in their own order', async () => {
  const content = withValues('b', 10, 'z', 'a', 9, -1.5, 'z');
  assert.deepEqual(await rows(content), ['2 z', '1 -1.5', '1 9', '1 10', '1 a', '1 b']);
});

test('records without the field have a row of their own, apart from null', async () => {
  const content = '{"a":{"b":null}}\n{"a":null}\n{"a":"text"}\n{}\nnull\n7\n{"a":{"b":"(missing)"}}\n';
  assert.deepEqual(await rows(content, 'a.b'), ['5 (missing)', '1 "(missing)"', '1 null']);
});

test('different values never share a label, and equal ones share a row', async () => {
  const content = withValues(1, '1', '"1"', true, 'false', [1], [1], { b: 2 }, 'x\ny', 'x\\ny');
  const single = ['1', '""1""', '"1"', 'false', 'true', 'x\\\\ny', 'x\\ny', '{"b":2}'];
  assert.deepEqual(await rows(content), ['2 [1]', ...single.map((label) => `1 ${label}`)]);
});

test('64-bit ids are not rounded into one', async () => {
  const content = '{"a":9007199254740993}\n{"b":"\\"1","a":9007199254740992}\n{"a":9007199254740993}\n';
  assert.deepEqual(await rows(content), ['2 9007199254740993', '1 9007199254740992']);
  assert.deepEqual(await rows(content.repeat(1000)), ['2000 9007199254740993', '1000 9007199254740992']);
});

test('control characters are escaped', async () => {
  assert.deepEqual(await rows(withValues('\t\r\n\0\x1b[2J\x7f\x85\u2028\ud800😀')), [
    '1 \\t\\r\\n\\u0000\\u001b[2J\\u007f\\u0085\\u2028\\ud800😀',
  ]);
});

test('a path reaches into arrays and dotted names, and never into a prototype', async () => {
  assert.deepEqual(await rows('[1,"x"]\n[2,"x"]\n', '1'), ['2 x']);
  assert.deepEqual(await rows('{"a.b":{"c":1}}\n', 'a\\.b.c'), ['1 1']);
  assert.deepEqual(await rows('{"constructor":1}\n{}\n', 'constructor'), ['1 1', '1 (missing)']);
});

test('the first bad line is reported by its number, blank lines counted', async () => {
  const good = `${withValues('some value')}\n`.repeat(20_000);
  await assert.rejects(rows(`${good}{"a":\n${good}oops\n`), /line 40001 is not JSON: \{"a":\n--skip-bad/);
  await assert.rejects(rows('{\n  "a": 1\n}\n'), /line 1 is not JSON.*\nEach record must be on one line/);
});

test('one JSON array is refused however it is laid out, even with --skip-bad', async () => {
  const records = [{ a: [1] }, { a: ']' }];
  const layouts = [
    JSON.stringify(records),
    `\n${JSON.stringify(records, null, 2)}\n`,
    '[{"a":"]"},\n{"a":2}\n]\n',
    JSON.stringify(Array(150_000).fill(records[0])),
    Buffer.from(`\ufeff${JSON.stringify(records)}\r\n`, 'utf16le'),
    gzipSync(JSON.stringify(records)),
  ];
  for (const content of layouts) await assert.rejects(rows(content, 'a', { skipBad: true }), /is one JSON array/);
  assert.deepEqual(await rows(`[12:00] started\n${withValues(1)}`, 'a', { skipBad: true }), ['1 1']);
});

test('a field that no record has gets a message, and a hint', async () => {
  const content = '{"id":1,"user":{"name":"Ada"}}\n';
  await assert.rejects(rows(content, 'Name'), /no record has the field "Name". Did you mean "user.name"\?/);
  await assert.rejects(rows(content, 'age'), /no record has the field "age". One record has: id, user.name$/);
  await assert.rejects(rows(''), /there are no records/);
  await assert.rejects(rows('a,b\n1,2\n', 'a', { skipBad: true }), /no records. Lines skipped as not JSON: 2/);
});

test('a legacy encoding is refused with its line, and read when it is named', async () => {
  const content = Buffer.from(withValues('tea', 'café'), 'latin1');
  await assert.rejects(rows(content), /line 2\b.*\n.*--encoding/i);
  assert.deepEqual(await rows(content, 'a', { encoding: 'windows-1252' }), ['1 café', '1 tea']);
  await assert.rejects(rows(content, 'a', { encoding: 'klingon' }), /no encoding "klingon"/);
  await assert.rejects(rows(Buffer.from([0xff, 0xfe, 0, 0, 0x31, 0, 0, 0])), /UTF-32/);
});

test('a line that was cut off inside a character can be skipped', async () => {
  const whole = Buffer.from(withValues('à', '\ufffd', 'à'));
  const damaged = Buffer.concat([whole, Buffer.from('{"a":"caf\xc3"}\n', 'latin1'), whole.subarray(0, 7)]);
  await assert.rejects(rows(damaged), /line 4 is not valid UTF-8.*--skip-bad/s);
  for (const content of [damaged, Buffer.concat([Buffer.from('\ufeff'), damaged]), gzipSync(damaged)]) {
    const { values, bad } = await tallyOf(content, 'a', { skipBad: true });
    assert.deepEqual({ bad, ...Object.fromEntries(values) }, { bad: 2, à: 2, '\ufffd': 1 });
  }
});

test('a gzip file that is cut short gives no counts', async () => {
  const packed = gzipSync([...sampleBlocks(1e6)].join(''));
  for (const length of [12, packed.length >> 1, packed.length - 4]) {
    await assert.rejects(rows(packed.subarray(0, length), 'id'), /gzip data is damaged or cut short/);
  }
});

test.run();
