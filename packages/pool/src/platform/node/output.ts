// Standard output and standard error. Node hands a worker's output to its parent, a piece for each turn of both event
// loops: it stalls while either thread blocks, and is lost if the worker is killed. So sluice's threads write to the
// descriptors themselves. They relay a write to their parent's stream only if that is captured, or if the write fails.
import type { Writable } from 'node:stream';
import { isMainThread, threadId, type Worker } from 'node:worker_threads';
import {
  blockedHooks,
  clearTimer,
  nextTurn,
  now,
  ownTid,
  setTimer,
  writeToWindowsConsole,
} from '@sluice/channel/internal';
import { fs, isNode } from './builtins.js';
import { newLock, PipeWriter } from './pipe.js';
import type { Port } from './port.js';

const STREAMS = ['stdout', 'stderr'] as const;

// The cells that a thread shares with those that it starts. The first two say whether each of its streams is captured.
const SENT = 2;
const RECEIVED = 3;
/** With so many writes waiting for the parent, threads slow down to one a millisecond. */
const MAX_RELAYED = 10_000;
/** A descriptor that has failed is likely to go on failing, and the parent may be too busy to hear of it. */
const FAILURE_INTERVAL_MS = 10;

/** What a thread hands to those that it starts. */
export interface OutputSetup {
  /** For each stream, its lock if it is a pipe. A file or a terminal takes a write whole. */
  locks: (Int32Array | undefined)[];
  /** The cells of this thread, then those of each ancestor. */
  cells: Int32Array[];
}

/** A write that the parent is to make. `stream` indexes `STREAMS`. */
export interface RelayedWrite {
  stream: number;
  chunk: string | Uint8Array;
  encoding: BufferEncoding | undefined;
  /** The console tolerates some failures that a plain write does not. */
  failedInConsole: boolean;
}

type Piece = { chunk: string | Uint8Array; encoding: BufferEncoding | undefined };

interface Output extends OutputSetup {
  streams: Writable[];
  /** Whether this is a worker that sluice did not start, whose parent may be reading its streams. */
  isForeign: boolean;
  relays: Set<Pick<Port, 'drain'>>;
}

// On `process.stdout`, since the streams outlive this module under jest, and a task may bring its own copy of it.
const KEY = Symbol.for('sluice.pool.output');
let output: Output | undefined;
/** Whether blocking calls flush the relayed writes. */
let isHooked = false;
/** The streams and their `write` functions at the last look. A thread with ancestors has to look each time. */
let seen: { stdout: Writable; stderr: Writable; stdoutWrite: unknown; stderrWrite: unknown } | undefined;

function ownOutput(inherited?: OutputSetup): Output {
  output ??= Reflect.get(process.stdout, KEY) as Output | undefined;
  if (output !== undefined) return output;
  output = {
    locks: inherited?.locks ?? (isMainThread && isNode ? lockPipes() : []),
    cells: [new Int32Array(new SharedArrayBuffer(4 * (RECEIVED + 1))), ...(inherited?.cells ?? [])],
    streams: STREAMS.map((name) => process[name]),
    isForeign: inherited === undefined && !isMainThread,
    relays: new Set(),
  };
  Object.defineProperty(process.stdout, KEY, { value: output });
  return output;
}

/** Makes this thread's streams the destination of a new thread's output. */
export function outputSetup(): OutputSetup {
  const { locks, cells } = ownOutput();
  noteCapture();
  return { locks, cells };
}

/** Call before work is given to threads: nothing tells when a `write` is patched. */
export function noteCapture(): void {
  if (seen === undefined || seen.stdout.write !== seen.stdoutWrite || seen.stderr.write !== seen.stderrWrite) {
    findCapture();
  }
}

function findCapture(): void {
  if (output === undefined || !isNode) return;
  const { streams, cells, isForeign } = output;
  const [stdout, stderr] = streams;
  if (cells.length === 1) seen = { stdout, stderr, stdoutWrite: stdout.write, stderrWrite: stderr.write };
  let isCaptured = false;
  for (let index = 0; index < 2; index++) {
    const stream = streams[index];
    const flag = Number(isForeign || stream.write !== Object.getPrototypeOf(stream).write);
    if (cells[0][index] !== flag) Atomics.store(cells[0], index, flag);
    for (let level = 0; level < cells.length; level++) isCaptured ||= cells[level][index] === 1;
  }
  if (isCaptured === isHooked) return;
  isHooked = isCaptured;
  if (isCaptured) blockedHooks.add(flushOutput);
  else blockedHooks.delete(flushOutput);
}

/** Makes the writes that threads have relayed so far, so that a result comes after its task's output. */
export function flushOutput(): boolean {
  if (output === undefined) return false;
  const [own] = output.cells;
  const waiting = (own[SENT] - own[RECEIVED]) | 0;
  if (waiting === 0) return false;
  let found = false;
  for (const relay of output.relays) found = relay.drain(waiting) || found;
  return found;
}

export function writeRelayed({ stream, chunk, encoding, failedInConsole }: RelayedWrite): void {
  Atomics.add(ownOutput().cells[0], RECEIVED, 1);
  const target = process[STREAMS[stream]];
  if (failedInConsole) new console.Console(target).log(Buffer.from(chunk).toString().replace(/\n$/, ''));
  else if (typeof chunk !== 'string') target.write(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
  else if (encoding === undefined || encoding === 'utf8') target.write(chunk);
  else target.write(chunk, encoding);
}

/** The parent's side of a thread's output. `relay` must hand its writes to `writeRelayed`. */
export function receiveOutput(worker: Worker, relay: Pick<Port, 'drain'>): void {
  if (!isNode) return;
  const { relays } = ownOutput();
  relays.add(relay);
  worker.once('exit', () => {
    relay.drain();
    relays.delete(relay);
  });
  // What a preloaded module prints still comes Node's way. Node's pipe would change how the parent's streams fail.
  for (const name of STREAMS) {
    worker[name].unpipe().on('data', (chunk) => process[name].write(chunk));
    worker[name].resume();
  }
}

/** The thread's side. */
export function redirectOutput(setup: OutputSetup, relay: Pick<Port<unknown, RelayedWrite>, 'post'>): void {
  if (!isNode) return;
  const [parent] = setup.cells;
  const id = ownTid() || -2 - threadId;
  for (const [index, stream] of ownOutput(setup).streams.entries()) {
    const writer = new PipeWriter(index + 1, setup.locks[index] ?? newLock(), id);
    const failedAt = [-Infinity, -Infinity];
    const send = ({ chunk, encoding }: Piece, failedInConsole = false): void => {
      const waiting = (Atomics.add(parent, SENT, 1) - parent[RECEIVED]) | 0;
      // A view is posted with all of its buffer.
      const copy = typeof chunk === 'string' ? chunk : new Uint8Array(chunk);
      relay.post({ stream: index, chunk: copy, encoding, failedInConsole });
      if (waiting > MAX_RELAYED) Atomics.wait(parent, RECEIVED, parent[RECEIVED], 1);
    };
    // As the main thread's streams do, this one survives its errors.
    stream._destroy = (error, done) => {
      done(error);
      Reflect.get(stream, '_undestroy').call(stream);
    };
    stream._writev = (pieces, done) => {
      if (setup.cells.some((cells) => Atomics.load(cells, index) === 1)) {
        for (const piece of pieces) send(piece);
        return done();
      }
      try {
        writer.rest = bytesOf(pieces);
        if (!writeToWindowsConsole(index + 1, writer.rest)) while (!writer.advance()) writer.pause();
      } catch (error) {
        // The console listens for errors during each of its writes, with a function of this name.
        const listeners = stream.listeners('error');
        if (listeners.some(({ name }) => name !== 'noop')) return done(error as Error);
        const kind = Math.sign(listeners.length);
        if (now() >= failedAt[kind] + FAILURE_INTERVAL_MS) {
          failedAt[kind] = now();
          send({ chunk: writer.rest, encoding: undefined }, kind === 1);
        }
      }
      done();
    };
  }
}

function bytesOf(pieces: Piece[]): Uint8Array {
  const parts = pieces.map(({ chunk, encoding }) => (typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk));
  return parts.length === 1 ? parts[0] : Buffer.concat(parts);
}

/** Gives each of the main thread's streams that is a pipe a lock, the same one if they are the same pipe. */
function lockPipes(): OutputSetup['locks'] {
  const locks = new Map<number, Int32Array>();
  return STREAMS.map((name, index) => {
    const stream = process[name];
    if (Reflect.get(stream, '_type') !== 'pipe' || process.platform === 'win32') return undefined;
    const { ino } = fs.fstatSync(index + 1);
    if (!locks.has(ino)) locks.set(ino, newLock());
    writeUnderLock(stream, new PipeWriter(index + 1, locks.get(ino) as Int32Array, -1 - index));
    return locks.get(ino);
  });
}

/**
 * Makes the main thread take the lock too. As before, a full pipe does not block it. Node would finish such a write in
 * the event loop, while threads wait for the lock; this also does so in a blocking call.
 */
function writeUnderLock(stream: Writable, writer: PipeWriter): void {
  stream._writev = (pieces, done) => {
    let timer: ReturnType<typeof setTimer> | undefined;
    let failure: Error | undefined;
    const advance = (): boolean => {
      try {
        for (; !writer.advance(); writer.pause()) if (writer.isHeldUp) return false;
      } catch (error) {
        failure = error as Error;
      }
      return true;
    };
    const retry = (): boolean => {
      const { length } = writer.rest;
      clearTimer(timer);
      if (advance()) {
        blockedHooks.delete(retry);
        nextTurn(() => done(failure));
      } else {
        timer = setTimer(retry, writer.pauseMs);
      }
      return writer.rest.length < length;
    };
    writer.rest = bytesOf(pieces);
    if (advance()) return done(failure);
    blockedHooks.add(retry);
    timer = setTimer(retry, writer.pauseMs);
  };
  stream._write = (chunk, encoding, done) => stream._writev?.([{ chunk, encoding }], done);
  // Node is still in the middle of a write. The lock is given up by the empty one, which comes after it.
  if (stream.writableLength > 0 && writer.tryLock()) stream.write('');
}
