/** Scatters the bits of a 32-bit number. */
export function scatter(number) {
  let bits = Math.imul(number ^ (number >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** A seed fixes what each thread sets out to do. The schedule is still the operating system's. */
export class Random {
  constructor(seed) {
    this.state = scatter(seed);
  }

  below(limit) {
    this.state = (this.state + 0x9e3779b9) | 0;
    return Math.floor((scatter(this.state) / 2 ** 32) * limit);
  }

  chance(share) {
    return this.below(2 ** 20) < share * 2 ** 20;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  /** From one to `most` of the items, none twice. */
  some(items, most) {
    return [...new Set(Array.from({ length: 1 + this.below(most) }, () => this.pick(items)))];
  }

  seed() {
    return this.below(2 ** 31);
  }
}
