/** Folds a value into a 32-bit hash. */
export function mix(hash, value) {
  let mixed = Math.imul(hash + 0x9e3779b9, 0x2c1b3c6d) ^ value;
  mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return mixed ^ (mixed >>> 16);
}

/** Like `Math.random`, with `below(n)`, `chance(p)` and `pick(list)` beside it. */
export function randomFrom(seed) {
  const start = mix(0, seed);
  let count = 0;
  const random = () => (mix(start, count++) >>> 0) / 2 ** 32;
  random.below = (limit) => Math.floor(random() * limit);
  random.chance = (probability) => random() < probability;
  random.pick = (list) => list[random.below(list.length)];
  return random;
}
