// The layout of the heap, and the codes that steps return. No other file knows an offset. The build copies this
// file for the TypeScript side, so it holds plain constants only. Every field is a 32-bit word unless it says otherwise.
//
//   header | thread records | shape table | blocks, each a segment, a payload or a slab of records | end mark

/** Copies of the package share a heap only if this agrees. Raise it with any change that a released copy would misread. */
export const LAYOUT_VERSION = 4;
export const PAGE_BYTES = 65536;
export const FIRST_PAGES = 16;
export const MAX_PAGES = 32768;

// What a step returns. From BUSY on, the caller must deal with the cause and call again.
export const OK = 0;
/** It worked, and left work for `settle`. */
export const OK_UNSETTLED = 1;
/** Full, empty, or too few permits. */
export const BLOCKED = 2;
export const CLOSED = 3;
/** From `register`: there is no need to wait. */
export const READY = 4;
/** From `settle` and `forceSend`: the inbox holds a cell to discard. */
export const DISCARD = 5;
/** From `settle`: the channel is gone, and its blank record belongs to the caller. */
export const FREED = 6;
/** Another thread is in the middle of a step. */
export const BUSY = 7;
/** The step did some other work that stood in its way. */
export const AGAIN = 8;
/** As AGAIN, and left work for `settle`. */
export const AGAIN_UNSETTLED = 9;
/** The heap has grown past what this thread's engine knows of. */
export const STALE = 10;
export const NO_MEMORY = 11;
/** From `probe`: an answer from here up is a version, and no status. */
export const FIRST_VERSION = 0x10000000;

// The header. Its first cache line is read by every step and almost never written.
export const HEAP_VERSION = 0;
export const HEAP_PAGES = 4;
export const HEAP_MAX_PAGES = 8;
/** 64 random bits, by which a ticket names its heap. */
export const HEAP_ID = 16;
export const HEAP_SERIAL = 128;
/** When some thread last looked for dead ones. */
export const HEAP_LAST_SWEEP = 136;
export const HEAP_LAST_DEADLOCK_CHECK = 140;
/** The size of the thread records that have ever been taken. */
export const HEAP_THREAD_BYTES = 144;
/** An f64: by how many milliseconds the threads' clock was ahead of the wall clock when one last looked. */
export const HEAP_CLOCK_LEAD = 152;
/** Nobody changes this word, so a thread can sleep on it. */
export const HEAP_SLEEP_WORD = 192;
/** Guards all that follows in the header, and the heads of all blocks. */
export const HEAP_LOCK = 256;
/** The bytes in segments and payloads, cached ones too. */
export const HEAP_USED = 260;
/** A bit for each power of two with a free block; then a word of 8 bits for each; then the 32 × 8 free lists. */
export const HEAP_LEVELS = 264;
export const HEAP_CLASSES = 384;
export const HEAP_FREE_LISTS = 512;

// Each type of record has a slab allocator, whose two words lie at these addresses. Slabs are never freed, so a stale
// address still names a record of its type.
export const CHANNEL_SLABS = 272;
export const DESCRIPTOR_SLABS = 288;
export const ENTRY_SLABS = 304;
export const SLABS_FREE_LIST = 0;
export const SLABS_NEWEST = 4;
export const SLAB_NEXT = 0;
/** The records below this address have been handed out at least once. */
export const SLAB_CARVED = 4;
export const SLAB_END = 8;
/** Puts the first record on a cache line. */
export const SLAB_RECORDS = 48;

// A block's head. The payload follows it.
export const BLOCK_SIZE = 0;
export const BLOCK_IS_FREE = 1;
export const BLOCK_SIZE_BEFORE = 4;
export const BLOCK_NEXT = 8;
export const BLOCK_PREVIOUS = 12;
/**
 * The block of a payload is in no free list, and uses those two words otherwise. While a cell owns it: the thread whose
 * cache it returns to.
 */
export const BLOCK_HOME = 8;
/** While in a thread cache: the bytes of this block and of all that follow it in its list. */
export const BLOCK_LIST_BYTES = 12;
export const BLOCK_HEAD_BYTES = 16;
export const BLOCK_GRAIN = 64;

// A cell is one message: a multiple of 16 bytes. It owns its payload and its resources, so moving it moves them.
/** The cell's size, plus one of the forms below. In a channel, 0 marks the end. */
export const CELL_HEAD = 0;
/** The first of a list of descriptors. */
export const CELL_RESOURCES = 4;
export const CELL_BODY = 8;
/** In a payload cell, after the payload's address. */
export const CELL_PAYLOAD_BYTES = 12;
export const CELL_FORM_MASK = 15;
export const SMALL_CELL_BYTES = 16;
export const MAX_CELL_BYTES = 256;
export const INLINE_FORM = 1;
export const NUMBER_CELL = 18;
export const PAYLOAD_CELL = 19;
/** The body is the next segment's address. */
export const JUMP_CELL = 20;
export const SPENT_CELL = 16;

// A thread's record.
export const THREADS = 2048;
export const THREAD_BYTES = 768;
export const MAX_THREADS = 1024;
/** The extra records let a thread clean up after others when all the rest are taken. */
export const THREAD_RECORDS = 1032;
/** The codec's own. No step touches it. */
export const SHAPE_TABLE = 794624;
export const SHAPE_TABLE_BYTES = 16384;
export const FIRST_BLOCK = 811008;
/** 0 if free, a serial number while the thread lives, minus the reaper's address while it is reaped. */
export const THREAD_STATE = 0;
export const THREAD_ENTERING = -1;
export const THREAD_ID = 4;
/** The operating system's id for the thread, or 0. */
export const THREAD_TID = 8;
/** The words that a blocking call, and the thread's async calls, sleep on. Each is 1 while its thread sleeps. */
export const THREAD_SYNC_FUTEX = 12;
export const THREAD_ASYNC_FUTEX = 16;
/** A stack of async waiters that have been served. */
export const THREAD_READY = 20;
/** For finding deadlocks: since when the thread has been blocked without a limit, or 0. */
export const THREAD_BLOCKED_SINCE = 24;
/** When it was last asked whether its event loop is idle, and which question it has answered. */
export const THREAD_ASKED = 28;
export const THREAD_ANSWERED = 32;
/** Since when its event loop is known to have been idle, or 0. */
export const THREAD_IDLE_SINCE = 36;
/** A small cell, with the ids of the threads that can wake its event loop. */
export const THREAD_WOKEN_BY = 48;
/** The ids of the threads whose end ends this one too. */
export const THREAD_ANCESTORS = 64;
export const MAX_ANCESTORS = 16;
export const THREAD_OUTBOX = 192;
export const THREAD_INBOX = 448;

// The end of a thread's record is the thread cache: freed payloads, kept for the thread's next messages. It belongs to
// the record, so a thread that dies leaves nothing in it to clean up.
/** Guards this cache line, and the `BLOCK_NEXT` of each block in the lists. */
export const THREAD_CACHE_LOCK = 704;
export const THREAD_CACHE_BYTES = 708;
/** A list for each half of a power of two, from the least size of a block to just under 32 KiB. */
export const THREAD_CACHE_LISTS = 712;
export const THREAD_CACHE_LIST_COUNT = 14;
export const THREAD_CACHE_LEAST_BYTES = 256;
/** The most that one list holds. */
export const THREAD_CACHE_LIST_BYTES = 1048576;

// Every record begins with these.
/** A thread's address, IN_TRANSIT, or 0 for a free record and for a channel in use. */
export const OWNER = 0;
export const IN_TRANSIT = -1;
/** 0 for a blank record, which is one that has been allocated but stands for nothing yet, or no longer. */
export const KIND = 4;
export const NEXT = 8;

// A channel. Semaphores and shared timers use the same record.
export const CHANNEL_BYTES = 256;
export const QUEUE_KIND = 1;
export const SEMAPHORE_KIND = 2;
export const TIMER_KIND = 3;
export const UNBOUNDED = 0x40000000;
/** Changes when the record is reused. */
export const CHANNEL_SERIAL = 12;
/** Receivers, or references to a semaphore or a timer. */
export const CHANNEL_RECEIVERS = 16;
/** The wait entries of calls that wait for the channel to close. */
export const CHANNEL_WATCHER_QUEUE = 20;
/** One drained segment, passed from the receiving side back to the sending side. */
export const CHANNEL_SPARE = 24;
export const CHANNEL_AVAILABLE = 28;
/** A cell with the name and the schema. */
export const CHANNEL_INFO = 32;
/** 64 bits: when a timer fires next. */
export const CHANNEL_DUE = 48;
/** Whether a deadlock on it has been reported. */
export const CHANNEL_WAS_REPORTED = 56;
/** The option `failOnError`. Set once, before a second thread can know of the channel. */
export const CHANNEL_FAILS_ON_ERROR = 60;
/** Guards this cache line and the one above. */
export const SEND_LOCK = 64;
/** Both counts wrap; only their difference means anything. */
export const CHANNEL_SENT = 68;
/** The last value of CHANNEL_RECEIVED that a sender read. */
export const CHANNEL_SEEN = 72;
export const CHANNEL_TAIL = 76;
/** A small cell always fits at this address, for the jump. */
export const CHANNEL_TAIL_END = 80;
export const CHANNEL_SEGMENT_BYTES = 84;
export const CHANNEL_CAPACITY = 88;
/** 0 while it is open, and then 1 or CLOSED_BY_FAILURE for good. */
export const CHANNEL_IS_CLOSED = 92;
export const CLOSED_BY_FAILURE = 2;
/** Not empty only if the buffer is. */
export const CHANNEL_RECEIVER_QUEUE = 96;
/** Not empty only if the buffer is full or the channel closed. */
export const CHANNEL_SENDER_QUEUE = 100;
/** Senders, or a semaphore's permits. */
export const CHANNEL_SENDERS = 104;
/** How many entries have joined its queues. It wraps. */
export const CHANNEL_JOINED = 108;
/** A small cell with the reason, once the channel has failed. */
export const CHANNEL_REASON = 112;
/** Room for the first three small messages, so that a reply channel allocates nothing. */
export const CHANNEL_FIRST_CELLS = 128;
export const CHANNEL_FIRST_CELLS_END = 176;
/** Guards this cache line. A rendezvous channel has no use for it. */
export const RECV_LOCK = 192;
export const CHANNEL_RECEIVED = 196;
export const CHANNEL_HEAD = 200;
export const CHANNEL_HEAD_SEGMENT = 204;
/** What a receiver must know of the sending side. Written with both locks held. */
export const CHANNEL_ALERT = 208;
export const ALERT_CLOSED = 1;
export const ALERT_SENDERS = 2;
/** The size that segments grow to; 0 marks a rendezvous channel. Constant. */
export const CHANNEL_SEGMENT_LIMIT = 212;
/** A receiver writes here only to fetch this cache line. Nobody reads it. */
export const CHANNEL_PREFETCH_WORD = 216;
/** The words on which threads nap, outside the queues. Each is 1 if any may be napping there. */
export const CHANNEL_SENDER_FUTEX = 220;
export const CHANNEL_RECEIVER_FUTEX = 224;
/** The receive that brings CHANNEL_RECEIVED to this value returns OK_UNSETTLED, so that a napping sender can be woken. */
export const CHANNEL_LOW_WATER = 228;

// A descriptor is the heap's side of a resource: a handle, a permit, a reference to a semaphore or a timer, or a packed
// value. It has one owner, so all that a dead thread held can be found and dropped.
export const DESCRIPTOR_BYTES = 48;
export const SENDER_KIND = 1;
export const RECEIVER_KIND = 2;
export const PERMIT_KIND = 3;
export const REFERENCE_KIND = 4;
export const PACKED_KIND = 5;
export const DESCRIPTOR_CHANNEL = 12;
export const DESCRIPTOR_PERMITS = 16;
/** 64 bits: not 0 while a ticket stands for the descriptor. */
export const DESCRIPTOR_NONCE = 24;
/** The packed value, or where the handle was made. Always a small cell. */
export const DESCRIPTOR_CELL = 32;

// A wait entry is one call's place in one queue. A select has several, and the first of them is also its waiter: the
// entry that holds the state of the whole call.
export const ENTRY_BYTES = 320;
export const SYNC_KIND = 1;
export const ASYNC_KIND = 2;
export const ENTRY_PREVIOUS = 12;
export const ENTRY_WAITER = 16;
/** One of the three below, or the address of the entry that was served plus its outcome. */
export const ENTRY_STATE = 20;
export const CANCELLED = 0;
export const WAITING = 1;
/** Only ever seen while the claiming step runs. */
export const CLAIMED = 2;
/** Covers the outcomes OK, CLOSED and NO_MEMORY. */
export const OUTCOME_MASK = 63;
/** 0 unless the entry is in a queue. */
export const ENTRY_CHANNEL = 24;
export const ENTRY_QUEUE = 28;
/** The cells still to be sent lie between these two addresses, in ENTRY_CELL or in the payload of ENTRY_MANY_CELLS. */
export const ENTRY_CURSOR = 32;
export const ENTRY_END = 36;
export const ENTRY_NEXT_READY = 40;
/** The blank descriptor that becomes the permit. */
export const ENTRY_PERMIT = 44;
export const ENTRY_CELL = 48;
/** A payload cell, whose payload holds the cells of a `sendMany`. */
export const ENTRY_MANY_CELLS = 304;
/** The failed channel whose record this entry keeps, or 0. That cell has no resources, so their word is free. */
export const ENTRY_PINNED_CHANNEL = 308;
