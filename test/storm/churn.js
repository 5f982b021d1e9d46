// Channels that one thread keeps to itself. They make it allocate and grow the heap, and give its reaper work.
import { after, bounded, Semaphore, unbounded } from '@sluice/channel';
import { bytesOf } from './messages.js';

export class Churn {
  #pairs = [];
  #witness;
  #most;

  /** It keeps up to `most` channels. Their messages hold clones of `witness`. */
  constructor(witness, most) {
    this.#witness = witness;
    this.#most = most;
  }

  /** Fills a new channel, and gives up an old one if there are enough. */
  step(random) {
    if (this.#pairs.length >= this.#most) this.#dropOne(random);
    try {
      const [tx, rx] = random.chance(0.5) ? unbounded({ name: 'churn' }) : bounded(random.below(40));
      this.#pairs.push([tx, rx]);
      for (let left = random.below(12); left > 0; left--) this.#add(tx, random);
    } catch (error) {
      while (this.#pairs.length > 0) this.#dropOne(random);
      throw error;
    }
  }

  /** Takes up memory until `isEnough()`, or 64 MiB. */
  fillHeap(isEnough) {
    const [tx, rx] = unbounded({ name: 'swelling' });
    try {
      const bytes = new Uint8Array(2 ** 17);
      for (let n = 0; n < 512 && !isEnough(); n++) tx.trySend(bytes);
    } finally {
      for (const handle of [tx, rx]) handle.drop();
    }
  }

  #add(tx, random) {
    const roll = random.below(16);
    if (roll === 0) tx.trySend([after(1e9), new Semaphore(1)]);
    else if (roll < 4) tx.sendManySync(new Float64Array(random.below(500)), { timeout: 0 });
    else if (roll < 8) tx.trySend(bytesOf(random.seed()));
    else {
      const witness = this.#witness.clone();
      try {
        tx.trySend({ witness });
      } finally {
        witness.drop();
      }
    }
  }

  #dropOne(random) {
    const [pair] = this.#pairs.splice(random.below(this.#pairs.length), 1);
    for (const handle of random.chance(0.5) ? pair : pair.reverse()) handle.drop();
  }
}
