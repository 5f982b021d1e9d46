import { type MessagePort, receiveMessageOnPort, type Transferable } from 'node:worker_threads';

/** One end of the private port between a thread and its parent. `parentPort` is left to the tasks. */
export class Mailbox<In = unknown, Out = unknown> {
  /** Set this before the next turn of the event loop, or messages are lost. */
  onMessage: (message: In) => void = () => {};
  readonly #port: MessagePort;

  constructor(port: MessagePort) {
    this.#port = port;
    port.on('message', (message: In) => this.onMessage(message));
  }

  post(message: Out, transfers: readonly Transferable[] = []): void {
    this.#port.postMessage(message, transfers);
  }

  /** Delivers what has arrived, without waiting for the event loop. */
  drain(): void {
    for (let next = receiveMessageOnPort(this.#port); next; next = receiveMessageOnPort(this.#port)) {
      this.onMessage(next.message);
    }
  }
}
