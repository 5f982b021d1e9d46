// All that the package needs of a browser. `node.ts` has the same exports, and says what they are for.
import type * as node from './node.js';
import { performanceClock, unfaked } from './unfaked.js';

type Platform = typeof node;

/** A Web Worker inherits nothing. One that `@sluice/pool` starts finds this on its global object. */
interface Inheritance {
  heap: object;
  threadId: number;
  ancestors: number[];
}

// Safari lacks these. The classes need them as keys, and compilers look for the same symbols where they lower `using`.
for (const name of ['dispose', 'asyncDispose']) {
  if (!(name in Symbol))
    Object.defineProperty(Symbol, name, { value: Symbol.for(`Symbol.${name}`), configurable: true });
}

// Taken now, so that a test's fake timers do not stop the library.
const setTimeout = unfaked(globalThis, 'setTimeout');
const setInterval = unfaked(globalThis, 'setInterval');
const clearTimeout = unfaked(globalThis, 'clearTimeout');
const queueMicrotask = unfaked(globalThis, 'queueMicrotask');
const isPage = 'document' in globalThis;
const inheritance: Partial<Inheritance> = Reflect.get(globalThis, Symbol.for('sluice.inheritance')) ?? {};
const turns: (() => void)[] = [];
let port: { postMessage(message: null): void } | undefined;

export const canBlock: Platform['canBlock'] = !isPage;
// Only a pool reports a worker's exit, and it waits for a sure sign.
export const exitIsFinal: Platform['exitIsFinal'] = true;
export const storesKeepOrder: Platform['storesKeepOrder'] = false;
export const threadId: Platform['threadId'] = isPage ? 0 : inheritance.threadId;
export const ancestors: Platform['ancestors'] = inheritance.ancestors ?? [];
export const now: Platform['now'] = performanceClock();
export const wallClock: Platform['wallClock'] = unfaked(globalThis, 'Date').now;
export const setTimer: Platform['setTimer'] = (callback, ms, repeats) =>
  (repeats ? setInterval : setTimeout)(callback, ms);
export const clearTimer: Platform['clearTimer'] = (timer) => clearTimeout(timer as ReturnType<typeof setTimeout>);
export const setting: Platform['setting'] = () => undefined;

export const getBuiltinModule: Platform['getBuiltinModule'] = () => undefined;

export const inheritedHeap: Platform['inheritedHeap'] = () => inheritance.heap;
export const passHeapToWorkers: Platform['passHeapToWorkers'] = () => {};

// Nobody hears of a Web Worker's end.
export const watchThreads: Platform['watchThreads'] = () => {};
export const ownTid: Platform['ownTid'] = () => 0;
export const hasEnded: Platform['hasEnded'] = () => false;

// Nothing tells whether an event loop has work to come.
export const childThreads: Platform['childThreads'] = new Set();
export const watchEventLoop: Platform['watchEventLoop'] = () => false;
export const stopWatchingEventLoop: Platform['stopWatchingEventLoop'] = () => {};
export const listensForSignals: Platform['listensForSignals'] = () => false;

export const addressSpaceLeft: Platform['addressSpaceLeft'] = () => Number.POSITIVE_INFINITY;
export const heapRemedy: Platform['heapRemedy'] = (cause) =>
  cause instanceof RangeError
    ? 'The browser has no memory left for it: close other tabs.'
    : Reflect.get(globalThis, 'crossOriginIsolated')
      ? "If the page has a Content-Security-Policy, add 'wasm-unsafe-eval' to its script-src."
      : 'The page is not cross-origin isolated: serve it over HTTPS or from localhost, with the headers `Cross-Origin-Opener-Policy: same-origin` and `Cross-Origin-Embedder-Policy: require-corp`.';

/** A message, unlike a timer, is not put off by 4 ms, or by a second in a hidden tab. */
export const nextTurn: Platform['nextTurn'] = (callback) => {
  if (port === undefined) {
    const { port1, port2 } = new MessageChannel();
    Reflect.set(port1, 'onmessage', () => turns.shift()?.());
    port = port2;
  }
  turns.push(callback);
  port.postMessage(null);
};

export const afterMicrotasks: Platform['afterMicrotasks'] = (callback) => queueMicrotask(callback);
export const keepAlive: Platform['keepAlive'] = () => {};
export const warn: Platform['warn'] = (message) => console.warn(message);
export const report: Platform['report'] = (text) => console.error(text);
export const writeToWindowsConsole: Platform['writeToWindowsConsole'] = () => false;
