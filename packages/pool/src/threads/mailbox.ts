import { MessageChannel, type MessagePort, receiveMessageOnPort, type Transferable } from 'node:worker_threads';

/**
 * One end of a line between two threads. Only on Deno has it a bell: there a port that is listened to takes a message
 * some time before it delivers it, and `drain` would miss that one.
 */
export type Line = [port: MessagePort] | [port: MessagePort, bell: MessagePort];

export function openLine(): [Line, Line] {
  const { port1, port2 } = new MessageChannel();
  if (process.versions.deno === undefined) return [[port1], [port2]];
  const bells = new MessageChannel();
  return [
    [port1, bells.port1],
    [port2, bells.port2],
  ];
}

/** One end of the private line between a thread and its parent. `parentPort` is left to the tasks. */
export class Mailbox<In = unknown, Out = unknown> {
  /** Set this before the next turn of the event loop, or messages are lost. */
  onMessage: (message: In) => void = () => {};
  readonly #port: MessagePort;
  readonly #bell: MessagePort | undefined;

  constructor([port, bell]: Line) {
    this.#port = port;
    this.#bell = bell;
    if (bell === undefined) port.on('message', (message: In) => this.onMessage(message));
    else bell.on('message', (ring) => (ring === 'exit' ? process.exit(1) : this.drain()));
  }

  post(message: Out, transfers: readonly Transferable[] = []): void {
    this.#port.postMessage(message, transfers);
    this.#bell?.postMessage('mail');
  }

  /** On Deno, makes the thread at the other end exit in the next turn of its event loop. Elsewhere returns false. */
  dismiss(): boolean {
    this.#bell?.postMessage('exit');
    return this.#bell !== undefined;
  }

  /** Delivers what has arrived, without waiting for the event loop. Says whether there was anything. */
  drain(): boolean {
    let found = false;
    for (let next = receiveMessageOnPort(this.#port); next; next = receiveMessageOnPort(this.#port)) {
      found = true;
      this.onMessage(next.message);
    }
    return found;
  }
}
