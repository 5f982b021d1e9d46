// All that the package needs of a browser. `node.ts` has the same exports, and says what they are for.
import type * as node from './node.js';
import { performanceClock, unfaked } from './unfaked.js';

type Platform = typeof node;

// Taken now, so that a test's fake timers do not stop the library.
const setTimeout = unfaked(globalThis, 'setTimeout');
const setInterval = unfaked(globalThis, 'setInterval');
const clearTimeout = unfaked(globalThis, 'clearTimeout');
const queueMicrotask = unfaked(globalThis, 'queueMicrotask');
const isPage = 'document' in globalThis;
const turns: (() => void)[] = [];
let port: { postMessage(message: null): void } | undefined;

export const canBlock: Platform['canBlock'] = !isPage;
export const exitIsFinal: Platform['exitIsFinal'] = false;
export const storesKeepOrder: Platform['storesKeepOrder'] = false;
export const threadId: Platform['threadId'] = isPage ? 0 : undefined;
export const ancestors: Platform['ancestors'] = [];
export const now: Platform['now'] = performanceClock();
export const wallClock: Platform['wallClock'] = unfaked(globalThis, 'Date').now;
export const setTimer: Platform['setTimer'] = (callback, ms, repeats) =>
  (repeats ? setInterval : setTimeout)(callback, ms);
export const clearTimer: Platform['clearTimer'] = (timer) => clearTimeout(timer as ReturnType<typeof setTimeout>);
export const setting: Platform['setting'] = () => undefined;

// A Web Worker inherits nothing, and nobody hears of its end.
export const inheritedHeap: Platform['inheritedHeap'] = () => undefined;
export const passHeapToWorkers: Platform['passHeapToWorkers'] = () => {};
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
