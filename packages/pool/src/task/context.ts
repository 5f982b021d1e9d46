import { bounded, type Receiver } from '@sluice/channel';
import { now, onAbort, wakeSources } from '@sluice/channel/internal';
import type { Abort } from '../task-error.js';

/** A task's second argument. */
export interface Context<S = undefined> {
  /** This thread's copy of the `state` option. */
  readonly state: S;
  /** This thread's place in its pool or stage, from 0. */
  readonly thread: number;
  /** When the job's time is up, in epoch milliseconds; `Infinity` if never. */
  readonly deadline: number;
  /** Whether the job was cancelled or its time is up. It is cheap, and turns true even in a loop that never awaits. */
  readonly cancelled: boolean;
  /** Closes when `cancelled` turns true. Use it as an arm of `select`, or as the `signal` of a blocking call. */
  readonly done: Receiver<never>;
  /** Fires when `cancelled` turns true. Use it for `fetch` and the like. It has the reason of the caller's signal. */
  readonly signal: AbortSignal;
}

/** How a context learns that its task was cancelled. */
export interface Watch {
  isCancelled(): boolean;
  /** A new handle on a channel that closes on cancellation. Called once at most. */
  open(): Receiver<never>;
  /** Why it was cancelled, if that is known. */
  abort?(): Abort | undefined;
}

/** A watch on a channel that closes on cancellation. It borrows `stop`, and asks `reasons` why. */
export function watchChannel(stop: Receiver<never>, reasons?: Pick<Watch, 'abort'>): Watch {
  return { isCancelled: () => stop.isClosed, open: () => stop.clone(), abort: () => reasons?.abort?.() };
}

/** How many tasks of this thread have a time limit. Its parent will stop them, so their waits are no deadlock. */
let limitedTasks = 0;

wakeSources.add(() => (limitedTasks === 0 ? [] : undefined));

/** `done` and `signal` are made on first use, since each costs more than a whole trivial job. */
export class TaskContext<S> implements Context<S> {
  readonly state: S;
  readonly thread: number;
  readonly deadline: number;
  /** The deadline on the scale of `now()`. */
  readonly #limit: number;
  /** Undefined once the task has ended. */
  #watch: Watch | undefined;
  #cancelled = false;
  #stop: Receiver<never> | undefined;
  #done: Receiver<never> | undefined;
  #controller: AbortController | undefined;
  #unhook: (() => void) | undefined;

  constructor(state: S, thread: number, watch: Watch, deadline = Infinity, limit = Infinity) {
    this.state = state;
    this.thread = thread;
    this.deadline = deadline;
    this.#limit = limit;
    this.#watch = watch;
    if (limit !== Infinity) limitedTasks++;
  }

  get cancelled(): boolean {
    if (this.#cancelled || this.#watch === undefined) return this.#cancelled;
    if (this.#watch.isCancelled() || this.#isLate()) this.#cancel();
    return this.#cancelled;
  }

  get done(): Receiver<never> {
    // A clone, since the task may move or drop what it is given.
    this.#done ??= this.#open().clone();
    return this.#done;
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.cancelled) this.#cancel();
      else if (this.#watch !== undefined) this.#unhook = onAbort(this.#open(), () => this.#cancel());
    }
    return this.#controller.signal;
  }

  /** A task such as `(a, b) => a + b` would otherwise give "1,2[object Object]". */
  [Symbol.toPrimitive](): never {
    throw new TypeError(
      'A task gets one input, and then a context. Pass several values as one array or object: ([a, b]) => a + b.',
    );
  }

  /** The task has ended: `done` is dropped, and `cancelled` and `signal` stay as they are. */
  end(): void {
    if (this.#limit !== Infinity && this.#watch !== undefined) limitedTasks--;
    this.#watch = undefined;
    if (this.#stop === undefined) return;
    this.#unhook?.();
    this.#done?.drop();
    this.#stop.drop();
    this.#stop = undefined;
  }

  #isLate(): boolean {
    return this.#limit !== Infinity && now() >= this.#limit;
  }

  #open(): Receiver<never> {
    if (this.#watch === undefined) return closedChannel();
    this.#stop ??= this.#watch.open();
    // Cancellation may have come before there was a channel to close.
    if (this.cancelled) this.#stop.close();
    return this.#stop;
  }

  #cancel(): void {
    this.#cancelled = true;
    this.#stop?.close();
    if (this.#controller?.signal.aborted === false) this.#controller.abort(this.#reason());
  }

  #reason(): unknown {
    const abort = this.#watch?.abort?.();
    if (abort !== undefined) return abort.cause;
    if (this.#isLate()) return new DOMException("The task's time is up.", 'TimeoutError');
    return new DOMException('The task was cancelled.', 'AbortError');
  }
}

let closed: Receiver<never> | undefined;

/** What `done` is after the task has ended. */
function closedChannel(): Receiver<never> {
  if (closed === undefined) {
    const [sender, receiver] = bounded<never>(0);
    sender.drop();
    closed = receiver;
  }
  return closed;
}
