// Fetching a SharedArrayBuffer by port takes fifty times as long as a job. So an offer names the shared memory in its
// input, and a thread that has met that memory before need not fetch it.
import { isSharedArrayBuffer } from '#platform';

/** A SharedArrayBuffer by its number, and the class and place of a view on it, if it is a view. */
export type SharedName = [id: number] | [id: number, type: string, byteOffset: number, length: number];

type View = ArrayBufferView & { [Symbol.toStringTag]: string; length?: number };

const ids = new WeakMap<object, number>();
let lastId = 0;

function memoryOf(part: unknown): unknown {
  return ArrayBuffer.isView(part) ? part.buffer : part;
}

/** A view on memory that can grow may follow its length, which nothing shows. */
function isNameable(part: unknown): boolean {
  const memory = memoryOf(part);
  return isSharedArrayBuffer(memory) && !Reflect.get(memory, 'growable');
}

function nameOf(part: unknown): SharedName {
  const memory = memoryOf(part) as SharedArrayBuffer;
  if (!ids.has(memory)) ids.set(memory, ++lastId);
  const id = ids.get(memory) as number;
  if (part === memory) return [id];
  const view = part as View;
  return [id, view[Symbol.toStringTag], view.byteOffset, view.length ?? view.byteLength];
}

/** A name for each of the attachments of an input, if all of them are shared memory. */
export function nameShared(attachments: unknown[]): SharedName[] | undefined {
  return attachments.every(isNameable) ? attachments.map(nameOf) : undefined;
}

/** The shared memory that a thread has fetched. It keeps none of it alive. */
export class SharedMemories {
  readonly #known = new Map<number, WeakRef<SharedArrayBuffer>>();
  readonly #forgetter = new FinalizationRegistry<number>((id) => {
    if (this.#known.get(id)?.deref() === undefined) this.#known.delete(id);
  });

  remember(names: SharedName[], attachments: unknown[]): void {
    for (const [index, [id]] of names.entries()) {
      const memory = memoryOf(attachments[index]) as SharedArrayBuffer;
      this.#known.set(id, new WeakRef(memory));
      this.#forgetter.register(memory, id);
    }
  }

  /** The parts that these names stand for, if all are known. */
  lookUp(names: SharedName[]): unknown[] | undefined {
    const parts: unknown[] = [];
    for (const [id, type, byteOffset, length] of names) {
      const memory = this.#known.get(id)?.deref();
      if (memory === undefined) return undefined;
      parts.push(type === undefined ? memory : new (Reflect.get(globalThis, type))(memory, byteOffset, length));
    }
    return parts;
  }
}
