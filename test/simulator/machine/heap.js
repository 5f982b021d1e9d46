// The shared memory of one run. Making a memory and its instances is slow, so one that has not grown is used again.
import * as at from '../../../packages/channel/dist/generated/layout.js';

export const MOST_MEGABYTES = 4;
/** A run has fewer threads than this. */
export const MOST_THREADS = 16;
/** The other thread records make room for a cell that no thread owns, and for stacks. */
export const FILLER_CELL = at.THREADS + MOST_THREADS * at.THREAD_BYTES;
const STACK_BYTES = 32768;

/** One thread's instance of the instrumented kernel. */
class Core {
  thread = undefined;

  constructor({ kernel, bug }, memory, index) {
    const simulator = {
      bug,
      access: (address, bytes, isWrite, isAtomic) => this.thread.stepper.access(address, bytes, isWrite, isAtomic),
      notify: (address, count) => this.thread.world.notify(address, count >>> 0),
    };
    this.exports = { ...new WebAssembly.Instance(kernel, { env: { memory }, simulator }).exports };
    /** Where a suspended step's locals lie. */
    this.stack = FILLER_CELL + at.MAX_CELL_BYTES + index * STACK_BYTES;
    this.stackEnd = this.stack + STACK_BYTES;
  }
}

export class Heap {
  static spare = undefined;
  cores = [];
  /** The indices of the words that anyone has written. */
  written = new Set();

  constructor(subject) {
    this.subject = subject;
    const maximum = (MOST_MEGABYTES * 2 ** 20) / at.PAGE_BYTES;
    this.memory = new WebAssembly.Memory({ initial: at.FIRST_PAGES, maximum, shared: true });
    this.words = new Int32Array(this.memory.buffer);
  }

  static take(subject) {
    const heap = Heap.spare?.subject === subject ? Heap.spare : new Heap(subject);
    Heap.spare = undefined;
    return heap;
  }

  recycle() {
    if (this.words.byteLength > at.FIRST_PAGES * at.PAGE_BYTES) return;
    const all = new Float64Array(this.buffer);
    all.fill(0, 0, (FILLER_CELL + at.MAX_CELL_BYTES) / 8).fill(0, at.FIRST_BLOCK / 8);
    this.written.clear();
    Heap.spare = this;
  }

  coreFor(thread) {
    this.cores[thread.index] ??= new Core(this.subject, this.memory, thread.index);
    return Object.assign(this.cores[thread.index], { thread });
  }

  read(address) {
    return this.words[address >> 2];
  }

  write(address, value) {
    this.words[address >> 2] = value;
    this.written.add(address >> 2);
  }

  // To the library, this is the `WebAssembly.Memory`.

  get [Symbol.toStringTag]() {
    return 'WebAssembly.Memory';
  }

  get buffer() {
    return this.words.buffer;
  }

  grow(pages) {
    if (pages === 0) return;
    if (this.words.byteLength / at.PAGE_BYTES + pages > this.read(at.HEAP_MAX_PAGES)) throw new RangeError('Too large');
    this.memory.grow(pages);
    this.words = new Int32Array(this.memory.buffer);
  }
}
