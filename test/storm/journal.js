// What every thread has done and is about to do, in memory that outlives it. It uses nothing of sluice.
// Messages are numbered as they are offered, and the next number serves as the clock.
import assert from 'node:assert/strict';

const MESSAGES = 2 ** 23;
/** Numbers for the calls that are under way when the journal fills up. */
const SPARE_MESSAGES = 2 ** 16;
const THREADS = 2 ** 12;
const ACTORS = 2 ** 14;

/** What a message's sender was told. One that was killed in the call was told nothing. */
export const [UNTOLD, SENT, REFUSED] = [0, 1, 2];

/** What an actor can be doing. A thread's `interruption` interrupts its actors. */
export const PHASES = [
  'starting',
  'sending',
  'sendingMany',
  'receiving',
  'selecting',
  'acquiring',
  'allocating',
  'looping',
  'forcing',
  'failing',
];
export const INTERRUPTIONS = ['none', 'growing', 'reaping', 'exiting'];

const COLUMNS = {
  counts: [Int32Array, 8],

  // By message.
  origin: [Uint16Array, MESSAGES],
  channel: [Uint8Array, MESSAGES],
  told: [Uint8Array, MESSAGES],
  /** 1 if it follows the message before it in one sendMany. */
  follows: [Uint8Array, MESSAGES],
  /** When the call that received it began and ended; 0 if none has. */
  askedAt: [Int32Array, MESSAGES],
  arrivedAt: [Int32Array, MESSAGES],

  // By thread.
  parent: [Int32Array, THREADS],
  interruption: [Int32Array, THREADS],
  /** 1 from just before the thread is killed. */
  doomed: [Int32Array, THREADS],
  /** When it was known to be dead and cleaned up after. */
  goneAt: [Int32Array, THREADS],

  // By actor, which is a loop that makes one call at a time.
  thread: [Int32Array, ACTORS],
  phase: [Int32Array, ACTORS],
  /** How many calls it has made; -1 once it has finished. */
  moves: [Int32Array, ACTORS],
  /** The most messages that its call may have been handed, from which channels (a bit each), and since when. */
  mayHold: [Int32Array, ACTORS],
  mayHoldFrom: [Int32Array, ACTORS],
  mayHoldSince: [Int32Array, ACTORS],
  /** The permits that it holds, plus 16 times a number that is new each time. */
  permits: [Int32Array, ACTORS],
};

const [CLOCK, THREAD_COUNT, ACTOR_COUNT, IS_ENDING, HAS_FAILED, HEAP_REFUSALS, STIRRED_AT] = [0, 1, 2, 3, 4, 5, 6];

export class Journal {
  /** Makes a journal, or opens the one whose `columns` another thread has passed. */
  constructor(columns) {
    const allocate = ([name, [Type, length]]) => [
      name,
      new Type(new SharedArrayBuffer(length * Type.BYTES_PER_ELEMENT)),
    ];
    this.columns = columns ?? Object.fromEntries(Object.entries(COLUMNS).map(allocate));
    Object.assign(this, this.columns);
    if (columns === undefined) this.counts.fill(1, CLOCK, ACTOR_COUNT);
  }

  get now() {
    return Atomics.load(this.counts, CLOCK);
  }

  get threadCount() {
    return Atomics.load(this.counts, THREAD_COUNT);
  }

  get actorCount() {
    return Atomics.load(this.counts, ACTOR_COUNT);
  }

  /** Nothing more is to be offered. */
  get isEnding() {
    return Atomics.load(this.counts, IS_ENDING) !== 0 || this.now > MESSAGES - SPARE_MESSAGES;
  }

  get hasFailed() {
    return Atomics.load(this.counts, HAS_FAILED) !== 0;
  }

  get heapRefusals() {
    return Atomics.load(this.counts, HEAP_REFUSALS);
  }

  /** No victim has made a call lately. */
  get isCalm() {
    return (Date.now() - this.counts[STIRRED_AT]) >>> 0 > 15 && !this.isEnding;
  }

  stir() {
    const time = Date.now() | 0;
    if (this.counts[STIRRED_AT] !== time) this.counts[STIRRED_AT] = time;
  }

  end() {
    Atomics.store(this.counts, IS_ENDING, 1);
  }

  fail() {
    Atomics.store(this.counts, HAS_FAILED, 1);
  }

  /** Counts an error that says the heap is full, and throws any other. */
  excuse(error) {
    if (error?.code !== 'ERR_SLUICE_LIMIT' || process.env.SLUICE_HEAP_MB === undefined) throw error;
    Atomics.add(this.counts, HEAP_REFUSALS, 1);
  }

  /** Threads count from 1. */
  addThread(parent = 0) {
    const thread = Atomics.add(this.counts, THREAD_COUNT, 1);
    assert.ok(thread < THREADS, 'The journal has no room for so many threads. Use more rounds of fewer kills.');
    this.parent[thread] = parent;
    return thread;
  }

  addActor(thread) {
    const actor = Atomics.add(this.counts, ACTOR_COUNT, 1);
    Atomics.store(this.thread, actor, thread);
    return actor;
  }

  actorsOf(thread) {
    return Array.from({ length: this.actorCount }, (_, actor) => actor).filter(
      (actor) => this.thread[actor] === thread,
    );
  }

  doom(thread) {
    Atomics.store(this.doomed, thread, 1);
  }

  isDoomed(thread) {
    return thread !== 0 && (Atomics.load(this.doomed, thread) !== 0 || this.isDoomed(this.parent[thread]));
  }

  /** Numbers `count` messages that are about to be sent in one call, and returns the first. */
  offer(thread, channel, count) {
    const first = Atomics.add(this.counts, CLOCK, count);
    this.origin.fill(thread, first, first + count);
    this.channel.fill(channel, first, first + count);
    this.follows.fill(1, first + 1, first + count);
    return first;
  }

  /** The sender was told that `sent` of them went through. */
  tell(first, count, sent) {
    this.told.fill(SENT, first, first + sent);
    this.told.fill(REFUSED, first + sent, first + count);
  }

  /** Comes before a call that may receive `most` messages from these channels. */
  ask(actor, channels, most) {
    this.mayHoldSince[actor] = this.now;
    this.mayHoldFrom[actor] = channels.reduce((bits, channel) => bits | (1 << channel), 0);
    this.mayHold[actor] = most;
  }

  /** Follows that call, with the numbers of the messages that it gave. */
  answer(actor, channel, ids) {
    this.mayHold[actor] = ids.length;
    const { now } = this;
    for (const id of ids) {
      assert.ok(Number.isInteger(id) && id > 0 && id < now, `Message ${id} arrived, but was never offered.`);
      assert.ok(
        this.channel[id] === channel,
        `Message ${id} was sent on channel ${this.channel[id]} and arrived on ${channel}.`,
      );
      this.askedAt[id] = this.mayHoldSince[actor];
      assert.ok(Atomics.exchange(this.arrivedAt, id, now) === 0, `Message ${id} arrived twice.`);
      this.mayHold[actor]--;
    }
  }

  /** Notes that an actor holds permits, and returns how many the living were seen to hold at one moment. */
  hold(actor, permits) {
    Atomics.store(this.permits, actor, (this.moves[actor] << 4) | permits);
    const seen = [];
    for (let other = this.actorCount - 1; other >= 0; other--) {
      const entry = Atomics.load(this.permits, other);
      if (entry !== 0) seen.push({ other, entry });
    }
    // An entry that is the same on a second look was there in between.
    return seen
      .filter(({ other, entry }) => Atomics.load(this.permits, other) === entry && !this.isDoomed(this.thread[other]))
      .reduce((sum, { entry }) => sum + (entry & 15), 0);
  }

  release(actor) {
    Atomics.store(this.permits, actor, 0);
  }
}
