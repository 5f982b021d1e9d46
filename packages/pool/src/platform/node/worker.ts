// A thread from both sides: how its parent starts and ends it, and how it begins.
import {
  MessageChannel,
  type MessagePort,
  receiveMessageOnPort,
  SHARE_ENV,
  type Transferable,
  threadId,
  type Worker,
  type WorkerOptions,
  workerData,
} from 'node:worker_threads';
import {
  adoptClock,
  LoopReference,
  nextTurn,
  now,
  publishClock,
  reapThread,
  setEndReason,
} from '@sluice/channel/internal';
import { startTimer } from '../../thread/timers.js';
import { startWorker } from './address-space.js';
import { type Application, adoptApplication, application } from './application.js';
import { fileURLToPath, isAbsolute, util } from './builtins.js';
import {
  children,
  finishChildren,
  finishFileOperations,
  warnAtEnd,
  watchFileOperations,
  watchOwnExit,
} from './ending.js';
import {
  flushOutput,
  type OutputSetup,
  outputSetup,
  type RelayedWrite,
  receiveOutput,
  redirectOutput,
  writeRelayed,
} from './output.js';
import { openPorts, Port, type RawPorts } from './port.js';
import type { Program } from './program.js';

/** The `workerData` of a thread that sluice starts. */
interface Launch {
  /** Its one message is the data that `begin` gives. */
  dataPort: MessagePort;
  ports: RawPorts;
  /** For the messages of this folder: requests to finish one way; output, uncaught errors and the exit code the other. */
  sidePorts: RawPorts;
  /** One cell, which the thread sets to 1 when it has finished as asked, or exits. */
  finished: Int32Array;
  output: OutputSetup;
  grace: number;
  argv: string[];
  application: Application;
  text: string | undefined;
}

/** How a thread ended. `error` is there if it died of one. */
export interface Exit {
  code: number;
  error?: unknown;
}

/** How long a thread may take to answer, beyond its grace. */
const ANSWER_MS = 100;
/** How long a thread may outlive `terminate()` before that is called again. The time doubles with each call. */
const TERMINATE_AGAIN_MS = 10;

const RUN_TEXT = `import Module from 'node:module';
import { join } from 'node:path';
import { workerData } from 'node:worker_threads';
const file = join(workerData.application.entry, '..', '[sluice worker]');
new Module(file)._compile(workerData.text, file, 'commonjs');`;

/** A thread, from its parent's side. */
export class WorkerThread<In, Out> {
  readonly port: Port<In, Out>;
  /** Settles once the thread is gone, its last messages are delivered and its handles are dropped. */
  readonly exited: Promise<Exit>;
  readonly threadId: number;
  /** Whether tasks may have left work behind, for which the thread gets its grace when the process ends by itself. */
  mayHaveWork: () => boolean = () => false;
  readonly #worker: Worker;
  readonly #reference: LoopReference;
  readonly #side: Port<RelayedWrite | string | number, 'finish' | 'ping'>;
  readonly #finished = new Int32Array(new SharedArrayBuffer(4));
  readonly #grace: number;
  /** The latest uncaught error, as text. */
  #uncaught: string | undefined;
  #exitCode: number | undefined;
  /** Set until the thread has its data. */
  #dataPort: MessagePort | undefined;
  #hasEnded = false;
  #cancelTerminateAgain: (() => void) | undefined;
  readonly #exitListeners: ((exit: Exit) => void)[] = [];

  /** Boots `program`, which must call `runThread()`. The thread then waits for `begin` or `kill`. */
  constructor(program: Program, options: WorkerSettings) {
    const { port1: dataPort, port2: farDataPort } = new MessageChannel();
    const [ports, farPorts] = openPorts();
    const [sidePorts, farSidePorts] = openPorts();
    const near = [dataPort, ...ports, ...sidePorts];
    this.#dataPort = dataPort;
    this.#grace = options.grace;
    const launch: Launch = {
      dataPort: farDataPort,
      ports: farPorts,
      sidePorts: farSidePorts,
      finished: this.#finished,
      output: outputSetup(),
      grace: options.grace,
      argv: argvFor(program),
      application: application(),
      text: program.text,
    };
    publishClock();
    // A file as the entry point fails under an inherited --input-type, and a filtered execArgv under any V8 flag.
    const entry = program.text === undefined ? `import ${JSON.stringify(program.url)};` : RUN_TEXT;
    try {
      const url = new URL(`data:text/javascript,${encodeURIComponent(entry)}`);
      const transferList = [farDataPort, ...farPorts, ...farSidePorts];
      this.#worker = startWorker(url, { ...workerOptions(options), workerData: launch, transferList });
    } catch (error) {
      for (const port of near) port.close();
      throw error;
    }
    const worker = this.#worker;
    this.#reference = new LoopReference((on) => (on ? worker.ref() : worker.unref()), [worker.threadId]);
    this.threadId = this.#worker.threadId;
    this.port = new Port(ports);
    this.#side = new Port(sidePorts);
    this.#side.onMessage = (message) => {
      if (typeof message === 'string') this.#uncaught = message;
      else if (typeof message === 'number') this.#exitCode = message;
      else writeRelayed(message);
    };
    for (const port of near) port.unref();
    receiveOutput(this.#worker, this.#side);
    children.add(this);
    watchOwnExit(flushOutput);
    this.onExit(() => {
      children.delete(this);
      this.port.drain();
      for (const port of near) port.close();
      this.#reference.dispose();
      reapThread(this.threadId);
    });
    this.exited = new Promise((resolve) => this.onExit(resolve));
    let death: { error: unknown } | undefined;
    worker.on('error', (error) => {
      death ??= { error };
    });
    worker.once('exit', (code) => this.#end({ code, ...death }));
  }

  /** Hands `data` to the thread's `runThread()`. */
  begin(data: unknown, transfers: readonly object[]): void {
    this.#dataPort?.postMessage(data, transfers as Transferable[]);
    this.#dataPort = undefined;
    // Not earlier, since the reference needs this thread to have entered the heap.
    this.#reference.set(true);
  }

  /** As `exited`, for a thread that has not yet, but it needs no turn of the event loop. */
  onExit(listener: (exit: Exit) => void): void {
    this.#exitListeners.push(listener);
  }

  /** Finds out whether the thread has ended, for a parent that blocks. Its ports close after the last of its code has run. */
  poll(): void {
    const isGone = this.#side.isCutOff('ping');
    this.#side.drain();
    if (!isGone) return;
    const silent = this.#exitCode === undefined ? 'It ran out of memory, or Node could not start it.' : undefined;
    const fault = this.#uncaught ?? silent;
    this.#end({ code: this.#exitCode ?? 1, ...(fault !== undefined && { error: new Error(fault) }) });
  }

  #end(exit: Exit): void {
    this.#hasEnded = true;
    this.#cancelTerminateAgain?.();
    for (const listener of this.#exitListeners.splice(0)) listener(exit);
  }

  /** Whether the thread keeps the process alive. At first it does. */
  keepAlive(on: boolean): void {
    this.#reference.set(on);
  }

  /** For how many milliseconds its event loop has waited for events; 0 where the runtime does not tell. */
  idleTime(): number {
    return this.#worker.performance?.eventLoopUtilization?.()?.idle ?? 0;
  }

  askToFinish(): (() => void) | undefined {
    if (!this.mayHaveWork()) return undefined;
    const limit = now() + this.#grace + ANSWER_MS;
    this.#side.post('finish');
    return () => {
      Atomics.wait(this.#finished, 0, 0, Math.max(0, limit - now()));
      this.#side.drain();
      if (this.#uncaught !== undefined)
        warnAtEnd(`A thread met an uncaught error after its last job: ${this.#uncaught}`);
    };
  }

  /** Channels with `failOnError` whose Senders the thread has fail with `reason`. */
  kill(reason: unknown): Promise<Exit> {
    if (children.delete(this)) setEndReason(this.threadId, reason);
    // Deno's `terminate` reports an exit at once and lets a busy thread run on, beside the one that replaces it.
    if (this.#dataPort !== undefined || !this.port.askToExit()) this.#terminate(TERMINATE_AGAIN_MS);
    return this.exited;
  }

  /** Node forgets a termination that arrives while it notes a rejected promise, and the thread then runs on. */
  #terminate(againMs: number): void {
    if (this.#hasEnded) return;
    // Each call adds a listener, and a thread in native code can outlive any number of them.
    void this.#worker.setMaxListeners(0).terminate();
    this.#cancelTerminateAgain?.();
    this.#cancelTerminateAgain = startTimer(now() + againMs, () => this.#terminate(2 * againMs), false);
  }
}

/** What the runtime needs of `ThreadOptions`. */
export interface WorkerSettings {
  name?: string | undefined;
  grace: number;
  resourceLimits?: WorkerOptions['resourceLimits'];
  execArgv?: string[];
  env?: Record<string, string | undefined> | symbol;
}

/** The script's place is taken, or a module that compares it with its own path would run the program again. */
function argvFor({ url }: Program): string[] {
  const { argv, execPath } = process;
  if (!isAbsolute(argv[1] ?? '') || application().entry.endsWith('[eval]')) return argv;
  return [argv[0], url === undefined ? execPath : fileURLToPath(url), ...argv.slice(2)];
}

/** Under jest, `process.env` is not what Node would copy. Elsewhere it is left out, or Node would check NODE_OPTIONS again. */
function workerOptions({
  name,
  resourceLimits,
  execArgv,
  env = 'JEST_WORKER_ID' in process.env ? process.env : undefined,
}: WorkerSettings): WorkerOptions {
  const variables = Object.entries(env ?? {}).filter(([, value]) => value !== undefined);
  return {
    ...(name !== undefined && { name }),
    ...(resourceLimits && { resourceLimits }),
    ...(execArgv && { execArgv }),
    ...(env && { env: env === SHARE_ENV ? SHARE_ENV : Object.fromEntries(variables) }),
  };
}

/** Runs the whole life of a thread that `WorkerThread` started. It ends after `life` and its file operations. */
export function runThread<Data, In, Out>(life: (data: Data, port: Port<In, Out>) => Promise<void>): void {
  const launch = workerData as Launch;
  adoptApplication(launch.application);
  adoptClock();
  process.argv = launch.argv;
  const side = new Port<'finish' | 'ping', RelayedWrite | string | number>(launch.sidePorts);
  for (const port of launch.sidePorts) port.unref();
  redirectOutput(launch.output, side);

  watchFileOperations();
  let hasLived = false;
  const finish = (): Promise<void> =>
    finishFileOperations(launch.grace)
      .then(finishChildren)
      .then(() => void flushOutput());
  const sayFinished = (): void => {
    Atomics.store(launch.finished, 0, 1);
    Atomics.notify(launch.finished, 0);
  };
  side.onMessage = (message) => void (message === 'finish' && finish().then(sayFinished));
  process.on('uncaughtExceptionMonitor', (error) => {
    if (process.listenerCount('uncaughtException') === 0) side.post(util.inspect(error));
  });
  process.on('exit', (code) => {
    if (!hasLived && code === 0) setEndReason(threadId, new Error(`Thread ${threadId} exited before it had finished.`));
    side.post(code);
    sayFinished();
  });

  const end = async (): Promise<void> => {
    hasLived = true;
    await finish();
    // A task may have set `exitCode`, and any other code would count as a death.
    process.exit(0);
  };
  withFirstMessage<Data>(launch.dataPort, (data) => {
    life(data, new Port(launch.ports)).then(end, die);
    // The port that is listened to keeps this thread alive. By now `life` has entered the heap, as the reference needs.
    const port = launch.ports[1] ?? launch.ports[0];
    new LoopReference((on) => (on ? port.ref() : port.unref())).set(true);
  });
}

/** Calls `use` at once if the message is there already, and else when it comes. */
function withFirstMessage<T>(port: MessagePort, use: (message: T) => void): void {
  const first = receiveMessageOnPort(port);
  if (first === undefined) port.once('message', use).once('messageerror', die);
  else use(first.message);
}

/** Throws from a callback, since a task's module may have installed a handler for unhandled rejections. */
function die(error: unknown): void {
  nextTurn(() => {
    throw error;
  });
}
