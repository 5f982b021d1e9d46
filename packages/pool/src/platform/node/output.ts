import type { Writable } from 'node:stream';
import { fs } from './builtins.js';

/**
 * Node hands a worker's output to its parent, a piece for each turn of both event loops: it stalls while either
 * thread blocks, and is lost if the worker is killed. This makes the worker write to the descriptors itself.
 */
export function writeOutputDirectly(): void {
  if (process.versions.bun !== undefined || process.versions.deno !== undefined) return;
  redirect(process.stdout, 1);
  redirect(process.stderr, 2);
}

function redirect(stream: Writable, descriptor: number): void {
  stream._writev = (pieces, done) => {
    for (const { chunk, encoding } of pieces) {
      writeAll(descriptor, typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
    }
    done();
  };
}

function writeAll(descriptor: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length; ) {
    try {
      at += fs.writeSync(descriptor, bytes, at);
    } catch (error) {
      // As with the console, output that nobody reads any more is no reason to fail.
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') return;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}
