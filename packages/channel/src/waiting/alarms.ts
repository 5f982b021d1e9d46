// Callbacks for a time and for an AbortSignal.
import { clearTimer, keepAlive, now, setTimer } from '#platform';
import { markActive, wakeSources } from '../diagnostics/idleness.js';

/** A longer delay would overflow, and fire at once. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

/** How many timers and listeners are set. Any of them may end a wait, also one that keeps no process alive. */
let alarmCount = 0;

wakeSources.add((isBlocked) => (isBlocked || alarmCount === 0 ? [] : undefined));

function countAlarms(change: 1 | -1): void {
  alarmCount += change;
  markActive();
}

const resolved = Promise.resolve();

/** `queueMicrotask`, which a test's fake timers may have replaced. */
export function nextMicrotask(callback: () => void): void {
  resolved.then(callback);
}

/** Calls `fire` at `deadline`, on the scale of `now()`, and never before. Returns a function that cancels it. */
export function startTimer(deadline: number, fire: () => void, keepsAlive = true): () => void {
  let timer: ReturnType<typeof setTimer> | undefined;
  const cancel = (): void => {
    if (timer === undefined) return;
    clearTimer(timer);
    timer = undefined;
    countAlarms(-1);
  };
  const expire = (): void => {
    cancel();
    fire();
  };
  const set = (): void => {
    const delay = Math.min(Math.max(0, Math.ceil(deadline - now())), LONGEST_DELAY_MS);
    timer = setTimer(() => (now() >= deadline ? expire() : set()), delay);
    if (!keepsAlive) keepAlive(timer, false);
  };
  if (deadline !== Number.POSITIVE_INFINITY) {
    countAlarms(1);
    set();
  }
  return cancel;
}

/** One listener on a signal for all who wait on it. Node's list of listeners is searched, and warns past ten. */
class AbortListener {
  readonly callbacks = new Set<{ fire: () => void }>();

  handleEvent(): void {
    for (const { fire } of this.callbacks) fire();
  }
}

const listeners = new WeakMap<AbortSignal, AbortListener>();

/** Calls `fire` when the signal is aborted. Returns a function that cancels it. */
export function listen(signal: AbortSignal, fire: () => void): () => void {
  const listener = listeners.get(signal) ?? new AbortListener();
  if (listener.callbacks.size === 0) {
    listeners.set(signal, listener);
    signal.addEventListener('abort', listener, { once: true });
  }
  const callback = { fire };
  listener.callbacks.add(callback);
  countAlarms(1);
  return () => {
    if (listener.callbacks.delete(callback)) countAlarms(-1);
    if (listener.callbacks.size === 0) signal.removeEventListener('abort', listener);
  };
}
