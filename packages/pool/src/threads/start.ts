import { type Transferable, Worker, type WorkerOptions } from 'node:worker_threads';
import { SluiceError } from '@sluice/channel';
import { reapThread } from '@sluice/channel/internal';
import { type Inheritance, inheritance } from '../tasks/inheritance.js';
import { type Line, Mailbox, openLine } from './mailbox.js';
import { checkThreadOptions, type ThreadOptions } from './options.js';
import type { Program } from './program.js';

/** The `workerData` of a thread that sluice starts. */
export interface Launch<Data = unknown> {
  data: Data;
  line: Line;
  inheritance: Inheritance;
  text: string | undefined;
}

/** How a thread ended. `error` is there if it died of one. */
export interface Exit {
  code: number;
  error?: unknown;
}

const RUN_TEXT = `import Module from 'node:module';
import { join } from 'node:path';
import { workerData } from 'node:worker_threads';
const file = join(workerData.inheritance.entry, '..', '[sluice worker]');
new Module(file)._compile(workerData.text, file, 'commonjs');`;

/** A worker, from its parent's side. */
export class RawThread<In = unknown, Out = unknown> {
  readonly mailbox: Mailbox<In, Out>;
  /** Settles once the thread is gone, its last messages are delivered and its handles are dropped. */
  readonly exited: Promise<Exit>;
  readonly threadId: number;
  readonly #worker: Worker;

  constructor(worker: Worker, line: Line) {
    this.threadId = worker.threadId;
    this.#worker = worker;
    this.mailbox = new Mailbox(line);
    for (const port of line) port.unref();
    this.exited = new Promise((resolve) => {
      let death: { error: unknown } | undefined;
      worker.on('error', (error) => {
        death ??= { error };
      });
      worker.once('exit', (code) => {
        this.mailbox.drain();
        for (const port of line) port.close();
        reapThread(this.threadId);
        resolve({ code, ...death });
      });
    });
  }

  /** Whether the thread keeps the process alive. At first it does. */
  keepAlive(on: boolean): void {
    if (on) this.#worker.ref();
    else this.#worker.unref();
  }

  kill(): Promise<Exit> {
    // Deno's `terminate` reports an exit at once and lets a busy thread run on, beside the one that replaces it.
    if (!this.mailbox.dismiss()) void this.#worker.terminate();
    return this.exited;
  }
}

/** Starts a thread whose program begins with `enterThread()`, which gives it `data`. */
export function startThread<In = unknown, Out = unknown>(
  program: Program,
  data: unknown,
  options: ThreadOptions = {},
  transfers: readonly Transferable[] = [],
): RawThread<In, Out> {
  checkThreadOptions(options);
  const [near, far] = openLine();
  const text = program.url === undefined ? program.text() : undefined;
  const workerData: Launch = { data, line: far, inheritance: inheritance(), text };
  // A file as the entry point fails under an inherited --input-type, and a filtered execArgv under any V8 flag.
  const entry = text === undefined ? `import ${JSON.stringify(program.url)};` : RUN_TEXT;
  try {
    const url = new URL(`data:text/javascript,${encodeURIComponent(entry)}`);
    const worker = new Worker(url, { ...workerOptions(options), workerData, transferList: [...far, ...transfers] });
    return new RawThread(worker, near);
  } catch (cause) {
    for (const port of near) port.close();
    const { code, message } = cause as NodeJS.ErrnoException;
    throw new SluiceError(
      code === 'ERR_WORKER_INVALID_EXEC_ARGV' ? 'ERR_SLUICE_ARGUMENT' : 'ERR_SLUICE_RUNTIME',
      `A thread could not be started (${message}). Check execArgv and env, and that the process may start workers.`,
      { cause },
    );
  }
}

function workerOptions({ name, resourceLimits, execArgv, env }: ThreadOptions): WorkerOptions {
  return {
    ...(name !== undefined && { name }),
    ...(resourceLimits && { resourceLimits }),
    ...(execArgv && { execArgv }),
    ...(env && { env: Object.fromEntries(Object.entries(env).filter(([, value]) => value !== undefined)) }),
  };
}

/** Why a thread ended that should not have. */
export function crashCause(exit: Exit): unknown {
  if (!('error' in exit)) {
    return new Error(`The thread ended with exit code ${exit.code}. Return or throw, and do not call process.exit().`);
  }
  const { error } = exit;
  if (error instanceof Error && Reflect.get(error, 'code') === 'ERR_WORKER_OUT_OF_MEMORY') {
    error.message += '. Use less, or raise resourceLimits.maxOldGenerationSizeMb.';
  }
  return error;
}
