import { SluiceError } from '@sluice/channel';
import { decode, type Format } from './encoding.js';
import { LineCursor } from './line-ends.js';

export interface Split {
  lines: string[];
  /** What is wrong with the line after these. */
  fault?: SluiceError;
}

/** Decodes a block of whole lines, up to the first that is invalid or too long. */
export function splitLines(bytes: Uint8Array, format: Format): Split {
  const text = bytes.length <= format.maxLineBytes ? decode(bytes, format) : undefined;
  if (text === undefined) return splitOneByOne(bytes, format);
  const lines = text.includes('\r') ? text.split(/\r\n?|\n/) : text.split('\n');
  if (lines.at(-1) === '') lines.pop();
  return { lines };
}

function splitOneByOne(bytes: Uint8Array, format: Format): Split {
  const lines: string[] = [];
  for (const cursor = new LineCursor(bytes, format); cursor.advance(); ) {
    if (cursor.end - cursor.start > format.maxLineBytes) {
      const message = `The line is longer than ${format.maxLineBytes} bytes. If it is meant to be, raise \`maxLineBytes\`.`;
      return { lines, fault: new SluiceError('ERR_SLUICE_LIMIT', message) };
    }
    const line = decode(bytes.subarray(cursor.start, cursor.end), format);
    if (line === undefined) {
      const message = `The line is not valid ${format.encoding.toUpperCase()}. If the text has another encoding, name it in \`encoding\`.`;
      return { lines, fault: new SluiceError('ERR_SLUICE_VALUE', message) };
    }
    lines.push(line);
  }
  return { lines };
}
