// Turns a hang into an error.
import assert from 'node:assert/strict';
import { Worker } from 'node:worker_threads';
import { PHASES } from './journal.js';

/** Far more than anything in a storm takes, even on one busy core. */
const STALL_MS = Number(process.env.STORM_STALL_MS ?? 60_000);
const ROUND_MS = 200;

export class Watchdog {
  #journal;
  #timer = setInterval(() => this.#look(), ROUND_MS);
  /** Time counts in looks, so that a machine that stands still for a while fails nothing. */
  #looks = 0;
  #pulse = new Int32Array(new SharedArrayBuffer(4));
  #sentinel = new Worker(new URL('./sentinel.js', import.meta.url), {
    workerData: { pulse: this.#pulse, limitMs: 1.5 * STALL_MS },
  });
  #expected = new Set();
  #survivors = [];
  #lastMoves = new Map();

  constructor(journal) {
    this.#journal = journal;
  }

  /** Every actor of these threads must keep making calls until it has finished. */
  watch(survivors) {
    this.#survivors = survivors;
  }

  /** The promise must settle. */
  expect(what, promise) {
    const entry = { what, since: this.#looks };
    this.#expected.add(entry);
    return promise.finally(() => this.#expected.delete(entry));
  }

  blockUntilClosed(receiver) {
    // Elsewhere, only the parent's event loop can tell that a thread was killed.
    if (process.platform !== 'linux') return;
    const { val } = receiver.recvSync({ timeout: STALL_MS });
    assert.equal(val.kind, 'closed', `Stalled: the ${receiver.name} stays open while the parent is blocked.`);
  }

  stop() {
    clearInterval(this.#timer);
    return this.#sentinel.terminate();
  }

  #look() {
    const journal = this.#journal;
    Atomics.notify(this.#pulse, 0);
    const limit = ++this.#looks - STALL_MS / ROUND_MS;
    assert.ok(!journal.hasFailed, 'A thread has failed.');
    for (const { what, since } of this.#expected) assert.ok(since > limit, `Stalled: ${what} does not come.`);
    for (const actor of this.#survivors.flatMap((thread) => journal.actorsOf(thread))) {
      const moves = journal.moves[actor];
      const last = this.#lastMoves.get(actor);
      if (moves < 0 || moves !== last?.moves) this.#lastMoves.set(actor, { moves, since: this.#looks });
      else if (last.since <= limit) {
        assert.fail(
          `Stalled: actor ${actor} of thread ${journal.thread[actor]} is stuck ${PHASES[journal.phase[actor]]}.`,
        );
      }
    }
  }
}
