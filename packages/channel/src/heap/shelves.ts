// The three kinds of record: taking blank ones, giving them back, and listing them.
import {
  CHANNEL_BYTES,
  CHANNEL_SHELF,
  FIRST_BLOCK,
  HEAP_PAGES,
  HOLDING_BYTES,
  HOLDING_SHELF,
  LINK_BYTES,
  LINK_SHELF,
  NO_MEMORY,
  PAGE_BYTES,
  SHELF_SLAB,
  SLAB_CARVED,
  SLAB_NEXT,
  SLAB_RECORDS,
} from '../generated/layout.js';
import { catchUp, kernel } from './kernel.js';
import { read } from './memory.js';
import { grow, heapFullError, persist, recover } from './retry.js';

const SMALLEST_SLAB_BYTES = 8192;

class Shelf {
  readonly size: number;
  private readonly address: number;
  /** Blank records that this thread keeps, so that most calls need not take the heap's gate. */
  private readonly blanks: number[] = [];
  private kept = 32;

  constructor(address: number, size: number) {
    this.address = address;
    this.size = size;
  }

  /** A blank record that this thread owns. */
  take(): number {
    return this.blanks.pop() ?? this.reserve();
  }

  /** As `take`, if this thread has one at hand, and else 0. */
  takeKept(): number {
    return this.blanks.pop() ?? 0;
  }

  /** Takes back a blank record that this thread owns. */
  give(record: number): void {
    if (this.blanks.length < this.kept) this.blanks.push(record);
    else this.shelve(record);
  }

  shelve(record: number): void {
    persist(() => kernel.shelve(this.address, record));
  }

  /** For a thread that ends: the scan for its records must find each blank one once. */
  stopKeeping(): void {
    this.kept = 0;
    this.blanks.length = 0;
  }

  /** The records, free ones too, that pass a test. Other threads may be changing them. */
  where(test: (record: number) => boolean): number[] {
    const found: number[] = [];
    for (const slab of this.slabs()) {
      const end = kernel.observe(slab + SLAB_CARVED);
      for (let record = slab + SLAB_RECORDS; record < end; record += this.size) if (test(record)) found.push(record);
    }
    return found;
  }

  /** Whether a number from outside is the address of one of these records. */
  has(address: number): boolean {
    return this.slabs().some((slab) => {
      const offset = address - slab - SLAB_RECORDS;
      return offset >= 0 && offset % this.size === 0 && address < kernel.observe(slab + SLAB_CARVED);
    });
  }

  private slabs(): number[] {
    const slabs: number[] = [];
    const newest = kernel.observe(this.address + SHELF_SLAB);
    catchUp();
    for (let slab = newest; slab !== 0; slab = read(slab + SLAB_NEXT)) slabs.unshift(slab);
    return slabs;
  }

  private reserve(): number {
    // A slab stays for ever and splits the free space, so a large heap gets few large ones.
    let slabBytes = Math.max(SMALLEST_SLAB_BYTES, Math.min(2 ** 20, (read(HEAP_PAGES) * PAGE_BYTES) >>> 7));
    for (let collisions = 0; ; ) {
      const answer = kernel.reserve(this.address, this.size, slabBytes);
      if (answer >= FIRST_BLOCK) return answer;
      if (answer !== NO_MEMORY) collisions = recover(answer, collisions);
      else if (!grow()) {
        if (slabBytes === this.size) throw heapFullError();
        slabBytes = this.size;
      }
    }
  }
}

export const channels: Shelf = new Shelf(CHANNEL_SHELF, CHANNEL_BYTES);
export const holdings: Shelf = new Shelf(HOLDING_SHELF, HOLDING_BYTES);
export const links: Shelf = new Shelf(LINK_SHELF, LINK_BYTES);
