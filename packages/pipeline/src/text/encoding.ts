import { badArgument } from '@sluice/channel/internal';
import { decodeLatin1, decodeUtf8, TextDecoder } from '#platform';

/** How bytes stand for lines. */
export interface Format {
  encoding: string;
  /** The bytes of one code unit, and so of one CR or LF. */
  unit: number;
  bigEndian: boolean;
  maxLineBytes: number;
}

// As Node reads these names. To TextDecoder, `ascii` and `latin1` both mean windows-1252.
const NODE_NAMES = new Map([
  ['utf8', 'utf-8'],
  ['utf-8', 'utf-8'],
  ['utf16le', 'utf-16le'],
  ['utf16be', 'utf-16be'],
  ['ucs2', 'utf-16le'],
  ['utf-32le', 'utf-32le'],
  ['utf-32be', 'utf-32be'],
  ['latin1', 'latin1'],
  ['binary', 'latin1'],
  ['iso-8859-1', 'latin1'],
  ['ascii', 'ascii'],
  ['us-ascii', 'ascii'],
]);

// UTF-32LE's mark begins with UTF-16LE's, so it must come first.
const MARKS: [string, number[]][] = [
  ['utf-8', [0xef, 0xbb, 0xbf]],
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];
export const LONGEST_MARK = 4;

/** Throws if the encoding is unknown. */
export function formatOf(label: string, maxLineBytes: number): Format {
  let encoding: string;
  try {
    encoding = NODE_NAMES.get(label.toLowerCase()) ?? new TextDecoder(label).encoding;
  } catch {
    throw badArgument('The option `encoding`', 'a name such as "utf-8", "utf-16le", "latin1" or "shift_jis"', label);
  }
  const unit = encoding.startsWith('utf-16') ? 2 : encoding.startsWith('utf-32') ? 4 : 1;
  return { encoding, unit, bigEndian: unit > 1 && encoding.endsWith('be'), maxLineBytes };
}

/** The format of a text that begins with `head`, and the length of its byte-order mark. */
export function readMark(head: Uint8Array, fallback: Format): { format: Format; length: number } {
  const found = MARKS.find(([, mark]) => mark.every((byte, i) => head[i] === byte));
  if (found === undefined) return { format: fallback, length: 0 };
  return { format: formatOf(found[0], fallback.maxLineBytes), length: found[1].length };
}

/** Whether more bytes could change what `readMark` finds. */
export function mayGrowIntoMark(head: Uint8Array): boolean {
  return MARKS.some(([, mark]) => head.length < mark.length && head.every((byte, i) => mark[i] === byte));
}

/** Undefined if the bytes are not valid in the encoding. */
export function decode(bytes: Uint8Array, { encoding, unit, bigEndian }: Format): string | undefined {
  if (encoding === 'latin1') return decodeLatin1(bytes);
  if (encoding === 'utf-8' || encoding === 'ascii') return decodeUtf8(bytes, encoding === 'ascii');
  if (unit === 4) return decodeUtf32(bytes, bigEndian);
  const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
  try {
    // Without `stream`, some versions of Node decode windows-1252 as Latin-1, and lose the euro sign.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

function decodeUtf32(bytes: Uint8Array, bigEndian: boolean): string | undefined {
  if (bytes.length % 4 !== 0) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = '';
  for (let at = 0; at < bytes.length; at += 4) {
    const point = view.getUint32(at, !bigEndian);
    if (point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff)) return undefined;
    text += String.fromCodePoint(point);
  }
  return text;
}
