import { MessageChannel, MessagePort, receiveMessageOnPort, type Transferable } from 'node:worker_threads';
import { markActive } from '@sluice/channel/internal';

/**
 * What a {@link Port} is made of. Only Deno has the second, which tells that the first has a message: there a port
 * that is listened to takes a message some time before it delivers it, and `drain` would miss that one.
 */
export type RawPorts = [port: MessagePort] | [port: MessagePort, notifier: MessagePort];

export function closeIfPort(item: object): void {
  if (item instanceof MessagePort) item.close();
}

export function openPorts(): [RawPorts, RawPorts] {
  const { port1, port2 } = new MessageChannel();
  if (process.versions.deno === undefined) return [[port1], [port2]];
  const notifiers = new MessageChannel();
  return [
    [port1, notifiers.port1],
    [port2, notifiers.port2],
  ];
}

/** One end of the private connection between a thread and its parent. `parentPort` is left to the tasks. */
export class Port<In = unknown, Out = unknown> {
  /** Set this before the next turn of the event loop, or messages are lost. */
  onMessage: (message: In) => void = () => {};
  readonly #port: MessagePort;
  readonly #notifier: MessagePort | undefined;

  constructor([port, notifier]: RawPorts) {
    this.#port = port;
    this.#notifier = notifier;
    (notifier ?? port).on('message', markActive);
    if (notifier === undefined) port.on('message', (message: In) => this.onMessage(message));
    else notifier.on('message', (notice) => (notice === 'exit' ? process.exit(1) : this.drain()));
  }

  post(message: Out, transfers: readonly object[] = []): void {
    this.#port.postMessage(message, transfers as Transferable[]);
    this.#notifier?.postMessage('message');
  }

  /** Posts `probe`, and says whether the other end is known to be gone. Node's `postMessage` returns true until then. */
  isCutOff(probe: Out): boolean {
    if (process.versions.bun !== undefined || process.versions.deno !== undefined) return false;
    return (this.#port.postMessage(probe) as unknown) !== true;
  }

  /** On Deno, makes the thread at the other end exit in the next turn of its event loop. Elsewhere returns false. */
  askToExit(): boolean {
    this.#notifier?.postMessage('exit');
    return this.#notifier !== undefined;
  }

  /** Delivers what has arrived, up to `most` messages, without waiting for the event loop. Says whether there was any. */
  drain(most = Infinity): boolean {
    let count = 0;
    for (; count < most; count++) {
      const next = receiveMessageOnPort(this.#port);
      if (next === undefined) break;
      this.onMessage(next.message);
    }
    return count > 0;
  }
}
