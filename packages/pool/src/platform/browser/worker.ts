// A thread from both sides: how its parent starts and ends it, and how it begins.
//
// A browser reports no worker's end, and `terminate()` returns while the worker still runs. So before it touches the
// heap, a thread takes a Web Lock and never lets go: whoever gets that lock next knows that the thread has stopped.
// The threads that it has started stop after it, and share a second lock in its name.
import { SluiceError } from '@sluice/channel';
import {
  adoptClock,
  leaveHeap,
  newThreadId,
  nextTurn,
  now,
  publishClock,
  reapThread,
  setEndReason,
  setTimer,
  sharedMemory,
} from '@sluice/channel/internal';
import type { Program } from '../node/program.js';
import type * as node from '../node/worker.js';
import {
  baseUrl,
  type FailureEvent,
  host,
  INHERITANCE,
  type Inheritance,
  inheritance,
  type RawPort,
  type RawWorker,
} from './host.js';
import { discardEnd, openPorts, Port, type PortEnd } from './port.js';

/** The first message to a thread. */
interface Launch extends Inheritance {
  data: unknown;
  port: PortEnd;
  /** For the thread's `Notice`s. */
  side: RawPort;
  /** One cell. Whichever of the thread and its parent changes it first decides whether the thread begins. */
  phase: Int32Array;
  /** The names of its locks, its own first, and then the `descendantsLock` of each ancestor. */
  locks: string[];
}

const STARTING = 0;
/** The thread holds its locks. */
const RUNNING = 1;
const WITHDRAWN = 2;

/** That a thread has begun, or that it is done and may be terminated. */
type Notice = 'running' | node.Exit;

/** How long the last messages of a thread that has stopped may take to arrive. A browser may have discarded them. */
const LAST_MESSAGES_MS = 1000;

const ownLaunch = inheritance as Launch | undefined;
let programUrl: string | undefined;

/** The program runs when the launch has come, since `@sluice/channel` looks for its heap as it loads. */
function urlOf({ text }: Program): string {
  const head = `addEventListener('message', ({ data }) => { globalThis[Symbol.for('${INHERITANCE}')] = data; {`;
  programUrl ??= URL.createObjectURL(new Blob([`${head}${text}\n} }, { once: true });`], { type: 'text/javascript' }));
  return programUrl;
}

function lockManager(): NonNullable<typeof host.navigator.locks> {
  const { locks } = host.navigator;
  if (locks !== undefined && 'waitAsync' in Atomics) return locks;
  const lacking = locks === undefined ? 'Web Locks' : 'Atomics.waitAsync';
  throw new SluiceError('ERR_SLUICE_RUNTIME', `Threads need ${lacking}, which this browser lacks. Use a newer one.`);
}

function descendantsLock(lock: string): string {
  return `${lock} descendants`;
}

function notStarted(detail = 'the browser gives no reason'): SluiceError {
  const remedy = 'If the page has a Content-Security-Policy, add blob: to its worker-src.';
  return new SluiceError('ERR_SLUICE_RUNTIME', `A thread could not be started (${detail}). ${remedy}`);
}

type NodeThread<In, Out> = Omit<node.WorkerThread<In, Out>, 'port' | 'askToFinish'>;

/** A thread, from its parent's side. */
export class WorkerThread<In, Out> implements NodeThread<In, Out> {
  readonly port: Port<In, Out>;
  readonly exited: Promise<node.Exit>;
  readonly threadId: number;
  mayHaveWork: () => boolean = () => false;
  readonly #worker: RawWorker;
  readonly #launch: Omit<Launch, 'data'>;
  readonly #phase = new Int32Array(new SharedArrayBuffer(4));
  readonly #lock = `sluice ${crypto.randomUUID()}`;
  readonly #exitListeners: ((exit: node.Exit) => void)[] = [];
  /** Unset if it ends without a word, as by `close()`. */
  #exit: node.Exit | undefined;
  #isWatched = false;
  #hasEnded = false;

  constructor(program: Program, { name = 'sluice' }: node.WorkerSettings) {
    lockManager();
    const [near, far] = openPorts();
    this.port = new Port(near);
    this.threadId = newThreadId();
    const { port1: side, port2: farSide } = new host.MessageChannel();
    this.#launch = {
      heap: sharedMemory(),
      threadId: this.threadId,
      ancestors: ownLaunch ? [ownLaunch.threadId, ...ownLaunch.ancestors] : [],
      base: baseUrl(),
      port: far,
      side: farSide,
      phase: this.#phase,
      locks: ownLaunch ? [this.#lock, descendantsLock(ownLaunch.locks[0]), ...ownLaunch.locks.slice(1)] : [this.#lock],
    };
    const disconnect = (): void => {
      side.close();
      this.port.close();
      discardEnd(far);
    };
    try {
      this.#worker = new host.Worker(urlOf(program), { name, type: 'module' });
    } catch (error) {
      disconnect();
      throw notStarted((error as Error).message);
    }
    this.#worker.onerror = (event) => {
      // A thread that has begun reports its own errors.
      event.preventDefault();
      if (Atomics.load(this.#phase, 0) === STARTING) this.#stop({ code: 1, error: notStarted(event.message) });
    };
    side.onmessage = ({ data }) => (data === 'running' ? void this.#watch() : this.#stop(data as node.Exit));
    this.onExit(() => {
      this.port.drain();
      disconnect();
      reapThread(this.threadId, this.#exit?.error);
    });
    this.exited = new Promise((resolve) => this.onExit(resolve));
  }

  begin(data: unknown, transfers: readonly object[]): void {
    const launch: Launch = { ...this.#launch, data };
    publishClock();
    this.#worker.postMessage(launch, [launch.port.raw, launch.side, ...transfers]);
  }

  onExit(listener: (exit: node.Exit) => void): void {
    this.#exitListeners.push(listener);
  }

  kill(reason: unknown): Promise<node.Exit> {
    if (this.#exit === undefined && !this.#hasEnded) setEndReason(this.threadId, reason);
    this.#stop({ code: 1 });
    return this.exited;
  }

  // No parent blocks, no thread keeps a page alive, and no browser tells how long a worker has been idle.
  poll(): void {}
  keepAlive(): void {}
  idleTime(): number {
    return 0;
  }

  #stop(exit: node.Exit): void {
    this.#exit ??= exit;
    Atomics.compareExchange(this.#phase, 0, STARTING, WITHDRAWN);
    this.#worker.terminate();
    void this.#watch();
  }

  /** Waits for the thread's end. It must hold its locks by now, or have been withdrawn. */
  async #watch(): Promise<void> {
    if (this.#isWatched) return;
    this.#isWatched = true;
    // One after the other, since a request that waits for the second lock would keep new threads from sharing it.
    for (const name of Atomics.load(this.#phase, 0) === RUNNING ? [this.#lock, descendantsLock(this.#lock)] : []) {
      await lockManager().request(name, { mode: 'exclusive' }, () => {});
    }
    const limit = now() + LAST_MESSAGES_MS;
    do await new Promise<void>((resolve) => (this.port.isBehind ? setTimer(resolve, 1) : nextTurn(resolve)));
    while (this.port.isBehind && now() < limit);
    this.#hasEnded = true;
    const exit = this.#exit ?? {
      code: 1,
      error: new Error('The thread has ended. Return or throw, and do not call close().'),
    };
    for (const listener of this.#exitListeners.splice(0)) listener(exit);
  }
}

/** WebKit keeps back the uncaught errors of code that was compiled from text. */
function thrownBy({ error, reason, message = 'A promise was rejected.' }: FailureEvent): unknown {
  return error ?? reason ?? new Error(`${message} The browser tells no more of this uncaught error: see its console.`);
}

/** Runs the whole life of a thread that `WorkerThread` started. */
export function runThread<Data, In, Out>(life: (data: Data, port: Port<In, Out>) => Promise<void>): void {
  const launch = ownLaunch as Launch;
  const notify = (notice: Notice): void => launch.side.postMessage(notice);
  const die = (error: unknown): void => {
    try {
      notify({ code: 1, error });
    } catch {
      notify({ code: 1, error: new Error(String(error)) });
    }
  };
  // As in Node, an error that nobody handles ends the thread. A task's own listeners come after this one.
  const onFailure = (event: FailureEvent): void => nextTurn(() => event.defaultPrevented || die(thrownBy(event)));
  host.addEventListener('error', onFailure);
  host.addEventListener('unhandledrejection', onFailure);
  adoptClock();

  const hold = (name: string): Promise<void> =>
    new Promise((held, fail) => {
      lockManager()
        .request(name, { mode: 'shared' }, () => new Promise(() => held()))
        .catch(fail);
    });
  const live = async (): Promise<void> => {
    await Promise.all(launch.locks.map(hold));
    if (Atomics.compareExchange(launch.phase, 0, STARTING, RUNNING) !== STARTING) return;
    notify('running');
    await life(launch.data as Data, new Port(launch.port));
    // The event loop reports unhandled rejections meanwhile.
    await new Promise<void>(nextTurn);
    leaveHeap();
    notify({ code: 0 });
  };
  live().catch(die);
}
