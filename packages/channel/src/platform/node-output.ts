// Writing to standard output and standard error at once. A worker's `console` needs the main thread, which may be blocked.
import type { WriteStream } from 'node:tty';
import { loadBuiltin } from './node-builtins.js';

const { writeSync } = loadBuiltin('node:fs');

/** By descriptor, this thread's stream for a Windows console, or null if it is anything else. */
const consoles: (WriteStream | null | undefined)[] = [];

function openConsole(descriptor: number): WriteStream | null {
  const tty = loadBuiltin('node:tty');
  // After an error the stream is not writable, and plain writes take over.
  return tty.isatty(descriptor) ? new tty.WriteStream(descriptor).on('error', () => {}) : null;
}

/**
 * Writes to a Windows console, or returns false if the descriptor is none. A plain write would garble the text, since
 * a console takes its bytes to be in a code page. A terminal's stream writes UTF-16, and has done so when it returns.
 */
export function writeToWindowsConsole(descriptor: number, data: string | Uint8Array): boolean {
  if (process.platform !== 'win32') return false;
  if (consoles[descriptor] === undefined) consoles[descriptor] = openConsole(descriptor);
  const stream = consoles[descriptor];
  if (!stream?.writable) return false;
  stream.write(data);
  return true;
}

/** Writes a line to standard error. */
export function report(text: string): void {
  try {
    if (!writeToWindowsConsole(2, `${text}\n`)) writeSync(2, `${text}\n`);
  } catch {
    console.error(text);
  }
}
