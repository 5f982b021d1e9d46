// All that the package needs of a browser. `node.ts` has the same exports, and says what they are for.
import { SluiceError } from '@sluice/channel';
import type * as node from './node.js';

type Platform = typeof node;

/** So many arguments fit on any engine's stack. */
const CHARS_A_CALL = 8192;

export const TextDecoder: Platform['TextDecoder'] = globalThis.TextDecoder;
export const allocate: Platform['allocate'] = (size) => new Uint8Array(size);
export const searchable: Platform['searchable'] = (bytes) => bytes;
export const encodeUtf8: Platform['encodeUtf8'] = (text) => new TextEncoder().encode(text);

export const decodeUtf8: Platform['decodeUtf8'] = (bytes, onlyAscii) => {
  try {
    const text = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
    return onlyAscii && text.length < bytes.length ? undefined : text;
  } catch {
    return undefined;
  }
};

/** To a TextDecoder, `latin1` means windows-1252. */
export const decodeLatin1: Platform['decodeLatin1'] = (bytes) => {
  let text = '';
  for (let at = 0; at < bytes.length; at += CHARS_A_CALL) {
    text += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, at + CHARS_A_CALL));
  }
  return text;
};

function refusePaths(): never {
  throw new SluiceError(
    'ERR_SLUICE_RUNTIME',
    'lines() cannot open a path or a URL in a browser. Give it a stream: `file.stream()`, or `(await fetch(url)).body`.',
  );
}

export const assertReadsFiles: Platform['assertReadsFiles'] = refusePaths;
export const findFile: Platform['findFile'] = refusePaths;
export const readFileAt: Platform['readFileAt'] = refusePaths;
export const closeFile: Platform['closeFile'] = refusePaths;

/** A page has no end at which to report. */
export const reportAtExit: Platform['reportAtExit'] = () => () => {};
