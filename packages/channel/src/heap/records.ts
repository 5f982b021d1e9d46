// The slab allocators for channels, descriptors and wait entries. A record is blank while it stands for nothing.
import {
  CHANNEL_BYTES,
  CHANNEL_SLABS,
  DESCRIPTOR_BYTES,
  DESCRIPTOR_SLABS,
  ENTRY_BYTES,
  ENTRY_SLABS,
  FIRST_BLOCK,
  HEAP_PAGES,
  NO_MEMORY,
  PAGE_BYTES,
  SLAB_CARVED,
  SLAB_NEXT,
  SLAB_RECORDS,
  SLABS_NEWEST,
} from '../generated/layout.js';
import { catchUp, kernel } from './kernel.js';
import { read } from './memory.js';
import { grow, heapFullError, recover, retryStep } from './retry.js';

const SMALLEST_SLAB_BYTES = 8192;

class SlabAllocator {
  readonly size: number;
  private readonly address: number;
  /** Blank records that this thread keeps, so that most calls need not take the heap's lock. */
  private readonly blanks: number[] = [];
  private kept = 32;

  constructor(address: number, size: number) {
    this.address = address;
    this.size = size;
  }

  /** A blank record that this thread owns. */
  take(): number {
    return this.blanks.pop() ?? this.allocateRecord();
  }

  /** As `take`, if this thread has one at hand, and else 0. */
  takeCached(): number {
    return this.blanks.pop() ?? 0;
  }

  /** Takes back a blank record that this thread owns. */
  give(record: number): void {
    if (this.blanks.length < this.kept) this.blanks.push(record);
    else this.freeRecord(record);
  }

  freeRecord(record: number): void {
    retryStep(() => kernel.freeRecord(this.address, record));
  }

  /**
   * For a thread that ends, and frees its records by a scan. A record that was still cached here would be freed twice.
   */
  stopCaching(): void {
    this.kept = 0;
    this.blanks.length = 0;
  }

  /** The records, free ones too, that pass a test. Other threads may be changing them. */
  where(test: (record: number) => boolean): number[] {
    const found: number[] = [];
    for (const slab of this.allSlabs()) {
      const end = kernel.observe(slab + SLAB_CARVED);
      for (let record = slab + SLAB_RECORDS; record < end; record += this.size) if (test(record)) found.push(record);
    }
    return found;
  }

  /** Whether a number from outside is the address of one of these records. */
  has(address: number): boolean {
    return this.allSlabs().some((slab) => {
      const offset = address - slab - SLAB_RECORDS;
      return offset >= 0 && offset % this.size === 0 && address < kernel.observe(slab + SLAB_CARVED);
    });
  }

  private allSlabs(): number[] {
    const slabs: number[] = [];
    const newest = kernel.observe(this.address + SLABS_NEWEST);
    catchUp();
    for (let slab = newest; slab !== 0; slab = read(slab + SLAB_NEXT)) slabs.unshift(slab);
    return slabs;
  }

  private allocateRecord(): number {
    // A slab stays for ever and splits the free space, so a large heap gets few large ones.
    let slabBytes = Math.max(SMALLEST_SLAB_BYTES, Math.min(2 ** 20, (read(HEAP_PAGES) * PAGE_BYTES) >>> 7));
    for (let collisions = 0; ; ) {
      const answer = kernel.allocateRecord(this.address, this.size, slabBytes);
      if (answer >= FIRST_BLOCK) return answer;
      if (answer !== NO_MEMORY) collisions = recover(answer, collisions);
      else if (!grow()) {
        if (slabBytes === this.size) throw heapFullError();
        slabBytes = this.size;
      }
    }
  }
}

export const channels: SlabAllocator = new SlabAllocator(CHANNEL_SLABS, CHANNEL_BYTES);
export const descriptors: SlabAllocator = new SlabAllocator(DESCRIPTOR_SLABS, DESCRIPTOR_BYTES);
export const waitEntries: SlabAllocator = new SlabAllocator(ENTRY_SLABS, ENTRY_BYTES);
