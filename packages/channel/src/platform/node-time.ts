// Real time in Node, Bun and Deno. A test's fake timers must not stop threads that know nothing of them, so each
// primitive is taken once, at import, and from behind any fake that is in place already.
import { loadBuiltin } from './node-builtins.js';
import { performanceClock, unfaked } from './unfaked.js';

/** What `setTimer` returns. */
export interface HostTimer {
  ref(): unknown;
  unref(): unknown;
}

const timers = loadBuiltin('node:timers');
const hrtime = unfaked(process, 'hrtime');
const nextTick = unfaked(process, 'nextTick');

/** Undefined if `mock.timers` of node:test has replaced it, whose functions have other names and hide the originals. */
function realTimerFunction<Name extends keyof typeof timers & keyof typeof globalThis>(
  name: Name,
): (typeof timers)[Name] | undefined {
  return [unfaked(timers, name), unfaked(globalThis, name)].find(
    (candidate) => candidate?.name === name && !('clock' in candidate),
  ) as (typeof timers)[Name] | undefined;
}

const setTimeout = realTimerFunction('setTimeout');
const setInterval = realTimerFunction('setInterval');
const setImmediate = realTimerFunction('setImmediate');
const clearTimeout = realTimerFunction('clearTimeout') ?? realTimerFunction('clearInterval');

/** A timer made of `scheduler.wait`. A mock shadows that method on the object, but leaves the one on its prototype. */
class SchedulerTimer implements HostTimer {
  private controller: AbortController | undefined = undefined;
  private keepsAlive = true;
  private due: number;

  constructor(
    private readonly callback: () => void,
    private readonly ms: number,
    private readonly repeats: boolean,
  ) {
    this.due = now() + ms;
    this.start();
  }

  ref(): void {
    this.restart(true);
  }

  unref(): void {
    this.restart(false);
  }

  clear(): void {
    this.controller?.abort();
    this.controller = undefined;
  }

  private restart(keepsAlive: boolean): void {
    if (this.controller === undefined || keepsAlive === this.keepsAlive) return;
    this.keepsAlive = keepsAlive;
    this.clear();
    this.start();
  }

  private start(): void {
    const { scheduler } = loadBuiltin('node:timers/promises');
    this.controller = new AbortController();
    const options = { signal: this.controller.signal, ref: this.keepsAlive };
    const fire = (): void => {
      if (options.signal.aborted) return;
      this.controller = undefined;
      this.due = now() + this.ms;
      if (this.repeats) this.start();
      this.callback();
    };
    const ms = Math.max(1, Math.ceil(this.due - now()));
    (Object.getPrototypeOf(scheduler) as typeof scheduler).wait.call(scheduler, ms, options).then(fire, () => {});
  }
}

function processClock(): number {
  const time = hrtime();
  return time[0] * 1e3 + time[1] / 1e6;
}

/** Monotonic milliseconds, on one scale in all threads. Only Node's `hrtime` has one origin for all. */
export const now: () => number = process.versions.bun || process.versions.deno ? performanceClock() : processClock;

let dateNow: (() => number) | undefined;

/** The real epoch milliseconds, whatever has become of `Date`. */
export function wallClock(): number {
  // A new context has a Date of its own, but takes a millisecond to make.
  dateNow ??= /^function now\(\) \{\s*\[native code\]/.test(String(Date.now))
    ? Date.now
    : (loadBuiltin('node:vm').runInNewContext('Date.now') as () => number);
  return dateNow();
}

/** `setTimeout`, or with `repeats` `setInterval`. */
export function setTimer(callback: () => void, ms: number, repeats = false): HostTimer {
  const set = repeats ? setInterval : setTimeout;
  return set && clearTimeout ? set(callback, ms) : new SchedulerTimer(callback, ms, repeats);
}

export function clearTimer(timer: HostTimer | undefined): void {
  if (timer instanceof SchedulerTimer) timer.clear();
  else clearTimeout?.(timer as NodeJS.Timeout | undefined);
}

export function keepAlive(timer: HostTimer, shall: boolean): void {
  // Deno's timers can be numbers.
  if (typeof timer === 'number') Reflect.get(globalThis, 'Deno')?.[shall ? 'refTimer' : 'unrefTimer'](timer);
  else if (shall) timer.ref();
  else timer.unref();
}

/** Calls back once timers and I/O have had a turn. */
export function nextTurn(callback: () => void): void {
  if (setImmediate === undefined) loadBuiltin('node:timers/promises').scheduler.yield().then(callback);
  else setImmediate(callback);
}

/** From a microtask, calls back once no other microtask is left. */
export function afterMicrotasks(callback: () => void): void {
  nextTick(callback);
}
