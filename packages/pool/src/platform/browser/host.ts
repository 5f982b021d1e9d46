// The little of a browser's API that the package uses. TypeScript declares it only together with the DOM.

export interface RawPort {
  onmessage: ((event: { data: unknown }) => void) | null;
  postMessage(message: unknown, transfers?: readonly object[]): void;
  close(): void;
}

/** An `error` event, or with `reason` an `unhandledrejection`. */
export interface FailureEvent extends Event {
  message?: string;
  error?: unknown;
  reason?: unknown;
}

export interface RawWorker extends Pick<RawPort, 'postMessage'> {
  onerror: ((event: FailureEvent) => void) | null;
  terminate(): void;
}

interface Host {
  Worker: new (url: string, options: { name: string; type: 'module' }) => RawWorker;
  MessageChannel: new () => { port1: RawPort; port2: RawPort };
  document?: { baseURI: string };
  location: { href: string };
  navigator: {
    hardwareConcurrency: number;
    locks?: { request(name: string, options: { mode: 'shared' | 'exclusive' }, held: () => unknown): Promise<unknown> };
  };
  addEventListener(type: 'error' | 'unhandledrejection', listener: (event: FailureEvent) => void): void;
}

export const host = globalThis as unknown as Host;

/** What a thread that sluice starts finds on its global object. `@sluice/channel` reads the first three as it loads. */
export interface Inheritance {
  heap: object;
  threadId: number;
  /** The ids of the threads that started this one, nearest first. */
  ancestors: number[];
  /** The URL from which the page resolves relative ones. */
  base: string;
}

export const INHERITANCE = 'sluice.inheritance';
export const inheritance: Inheritance | undefined = Reflect.get(globalThis, Symbol.for(INHERITANCE));
export const threadId: number = inheritance?.threadId ?? 0;

export function baseUrl(): string {
  return inheritance?.base ?? host.document?.baseURI ?? host.location.href;
}
