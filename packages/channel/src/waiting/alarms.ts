// Callbacks for a time and for an AbortSignal.
import { clearTimer, keepAlive, now, setTimer } from '#platform';

/** A longer delay would overflow, and fire at once. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

type WaitAsync = (array: Int32Array, index: number, value: number) => { value: string | Promise<string> };

/** Older browsers lack it. */
export const waitAsync: WaitAsync | undefined = Reflect.get(Atomics, 'waitAsync');

const resolved = Promise.resolve();

/** `queueMicrotask`, which a test's fake timers may have replaced. */
export function nextMicrotask(callback: () => void): void {
  resolved.then(callback);
}

/** Calls `fire` at `deadline`, on the scale of `now()`, and never before. Returns a function that cancels it. */
export function startTimer(deadline: number, fire: () => void, keepsAlive = true): () => void {
  let timer: ReturnType<typeof setTimer> | undefined;
  const set = (): void => {
    const delay = Math.min(Math.max(0, Math.ceil(deadline - now())), LONGEST_DELAY_MS);
    timer = setTimer(() => (now() >= deadline ? fire() : set()), delay);
    if (!keepsAlive) keepAlive(timer, false);
  };
  if (deadline !== Number.POSITIVE_INFINITY) set();
  return () => clearTimer(timer);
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
  return () => {
    listener.callbacks.delete(callback);
    if (listener.callbacks.size === 0) signal.removeEventListener('abort', listener);
  };
}
