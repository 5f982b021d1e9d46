// A thread from both sides: how its parent starts and ends it, and how it begins.
import { SHARE_ENV, type Transferable, Worker, type WorkerOptions, workerData } from 'node:worker_threads';
import { nextTurn, reapThread } from '@sluice/channel/internal';
import { type Application, adoptApplication, application } from './application.js';
import { writeOutputDirectly } from './output.js';
import { openPorts, Port, type RawPorts } from './port.js';
import type { Program } from './program.js';

/** The `workerData` of a thread that sluice starts. */
interface Launch {
  data: unknown;
  ports: RawPorts;
  application: Application;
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
const file = join(workerData.application.entry, '..', '[sluice worker]');
new Module(file)._compile(workerData.text, file, 'commonjs');`;

/** A thread, from its parent's side. */
export class WorkerThread<In, Out> {
  readonly port: Port<In, Out>;
  /** Settles once the thread is gone, its last messages are delivered and its handles are dropped. */
  readonly exited: Promise<Exit>;
  readonly threadId: number;
  readonly #worker: Worker;

  /** Starts `program`, which must call `runThread()` to get `data`. */
  constructor(program: Program, data: unknown, options: WorkerSettings, transfers: readonly object[]) {
    const [near, far] = openPorts();
    const launch: Launch = { data, ports: far, application: application(), text: program.text };
    // A file as the entry point fails under an inherited --input-type, and a filtered execArgv under any V8 flag.
    const entry = program.text === undefined ? `import ${JSON.stringify(program.url)};` : RUN_TEXT;
    try {
      const url = new URL(`data:text/javascript,${encodeURIComponent(entry)}`);
      const transferList = [...far, ...transfers] as Transferable[];
      this.#worker = new Worker(url, { ...workerOptions(options), workerData: launch, transferList });
    } catch (error) {
      for (const port of near) port.close();
      throw error;
    }
    this.threadId = this.#worker.threadId;
    this.port = new Port(near);
    for (const port of near) port.unref();
    this.exited = new Promise((resolve) => {
      let death: { error: unknown } | undefined;
      this.#worker.on('error', (error) => {
        death ??= { error };
      });
      this.#worker.once('exit', (code) => {
        this.port.drain();
        for (const port of near) port.close();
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

  /** For how many milliseconds its event loop has waited for events; 0 where the runtime does not tell. */
  idleTime(): number {
    return this.#worker.performance?.eventLoopUtilization?.()?.idle ?? 0;
  }

  kill(): Promise<Exit> {
    // Deno's `terminate` reports an exit at once and lets a busy thread run on, beside the one that replaces it.
    if (!this.port.askToExit()) void this.#worker.terminate();
    return this.exited;
  }
}

/** What the runtime needs of `ThreadOptions`. */
export interface WorkerSettings {
  name?: string | undefined;
  resourceLimits?: WorkerOptions['resourceLimits'];
  execArgv?: string[];
  env?: Record<string, string | undefined> | symbol;
}

function workerOptions({ name, resourceLimits, execArgv, env }: WorkerSettings): WorkerOptions {
  const variables = Object.entries(env ?? {}).filter(([, value]) => value !== undefined);
  return {
    ...(name !== undefined && { name }),
    ...(resourceLimits && { resourceLimits }),
    ...(execArgv && { execArgv }),
    ...(env && { env: env === SHARE_ENV ? SHARE_ENV : Object.fromEntries(variables) }),
  };
}

/** Runs the whole life of a thread that `WorkerThread` started. It ends when `life` does, whatever timers are left. */
export function runThread<Data, In, Out>(life: (data: Data, port: Port<In, Out>) => Promise<void>): void {
  const launch = workerData as Launch;
  adoptApplication(launch.application);
  writeOutputDirectly();
  life(launch.data as Data, new Port(launch.ports)).then(
    () => process.exit(),
    // Thrown from a callback, since a task's module may have installed a handler for unhandled rejections.
    (error: unknown) =>
      nextTurn(() => {
        throw error;
      }),
  );
}
