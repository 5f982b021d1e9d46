/** A summary of durations, in milliseconds. All are 0 until there is one. */
export interface Latency {
  /** The average. */
  mean: number;
  /** The median, to within about 3%. */
  p50: number;
  /** The 99th percentile, to within about 3%. */
  p99: number;
  /** The longest. */
  max: number;
}

// A bucket is the top of a float's bits: its exponent and 4 bits more, so 16 buckets to each doubling.
const float = new Float32Array(1);
const bits = new Uint32Array(float.buffer);
const SHIFT = 19;
/** The buckets reach from 2^-20 to 2^28 milliseconds. */
const LOWEST = (127 - 20) * 16;
const BUCKETS = 48 * 16;

/** Counts durations in constant time and space. */
export class Histogram {
  readonly #counts = new Float64Array(BUCKETS);
  count = 0;
  #sum = 0;
  #max = 0;

  add(ms: number): void {
    const duration = Math.max(ms, 0);
    float[0] = duration;
    const bucket = (bits[0] >>> SHIFT) - LOWEST;
    this.#counts[bucket < 0 ? 0 : bucket < BUCKETS ? bucket : BUCKETS - 1]++;
    this.count++;
    this.#sum += duration;
    if (duration > this.#max) this.#max = duration;
  }

  summary(): Latency {
    const mean = this.#sum / Math.max(this.count, 1);
    return { mean: Math.min(mean, this.#max), p50: this.#percentile(0.5), p99: this.#percentile(0.99), max: this.#max };
  }

  #percentile(share: number): number {
    let bucket = 0;
    for (let seen = this.#counts[0]; seen < share * this.count; seen += this.#counts[bucket]) bucket++;
    bits[0] = ((bucket + LOWEST) << SHIFT) | (1 << (SHIFT - 1));
    return Math.min(float[0], this.#max);
  }
}
