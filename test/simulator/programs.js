// Random programs. Each seed also picks which features it uses, so that rare ones meet each other often.
import { randomFrom } from './random.js';

const CAPACITIES = [0, 0, 1, 1, 2, 5, Number.POSITIVE_INFINITY];
/** In a small cell, in the largest one, and in two payloads that share a list of the thread cache. */
const SIZES = [1, 100, 225, 340, 400];
const FEATURES = [
  'async',
  'try',
  'timed',
  'select',
  'many',
  'size',
  'resources',
  'signal',
  'handles',
  'permits',
  'open',
  'fail',
  'force',
];

class Author {
  constructor(random) {
    this.random = random;
    this.features = new Set(FEATURES.filter(() => random.chance(0.5)));
    this.names = [...'abc'].slice(0, 1 + random.below(3));
    /** Channels that a thread opens as it runs, perhaps in the record of one that is gone. */
    this.unopened = this.features.has('open') ? [...'pq'] : [];
    this.late = [...this.unopened];
    this.permits = 1 + random.below(3);
    this.capacities = Object.fromEntries([...this.names, ...this.late].map((name) => [name, random.pick(CAPACITIES)]));
  }

  uses(feature, probability) {
    return this.features.has(feature) && this.random.chance(probability);
  }

  handle(ends = '!?') {
    const { random } = this;
    return random.pick(this.uses('open', 0.3) ? this.late : this.names) + random.pick(ends);
  }

  permit() {
    return `s*${1 + this.random.below(this.permits)}`;
  }

  /** A Receiver travels only in channels before its own. In a ring they would keep each other open for ever. */
  resources(tokens) {
    const resources = this.uses('permits', 0.3) ? this.permit() : this.handle();
    return resources[1] === '?' && tokens.some((token) => token[1] === '!' && token[0] >= resources[0])
      ? ''
      : `with=${resources}`;
  }

  call(tokens) {
    const { random } = this;
    const words = [...tokens];
    const sends = tokens.some((token) => token[1] === '!');
    if (sends && this.uses('size', 0.6)) words.push(`size=${random.pick(SIZES)}`);
    if (sends && this.uses('resources', 0.5)) words.push(this.resources(tokens));
    const canForce = sends && tokens.length === 1 && this.capacities[tokens[0][0]] > 0;
    if (canForce && this.uses('force', 0.4)) words.push('force');
    else if (this.uses('try', 0.25)) words.push('try');
    else {
      if (tokens.length === 1 && tokens[0][1] !== '*' && this.uses('many', 0.4))
        words.push(`many=${random.pick([2, 3, 6, 19])}`);
      if (this.uses('async', 0.6)) words.push('async');
      if (this.uses('timed', 0.5)) words.push(random.chance(0.8) ? 'timed' : 'instant');
      if (this.uses('signal', 0.3)) words.push(`until=${this.handle('?')}`);
    }
    return words.filter(Boolean).join(' ');
  }

  line(ends) {
    const { random } = this;
    if (this.unopened.length > 0 && random.chance(0.15)) return `open ${this.unopened.shift()}`;
    if (this.uses('handles', 0.25))
      return `${random.pick(['drop', 'drop', 'drop', 'clone', 'close', 'length'])} ${this.handle(ends)}`;
    if (this.uses('fail', 0.05)) return `fail ${this.handle(ends)}`;
    if (this.uses('permits', 0.02)) return 'close s';
    if (this.uses('permits', 0.35)) return random.chance(0.6) ? this.call([this.permit()]) : `drop ${this.permit()}`;
    if (this.uses('async', 0.15)) return random.pick(['turn', 'await']);
    const arms = this.uses('select', 0.4) ? 2 + random.below(2) : 1;
    return this.call(Array.from({ length: arms }, () => this.handle(arms > 1 ? '!?' : ends)));
  }
}

export function programOf(seed) {
  const random = randomFrom(seed);
  const author = new Author(random);
  const threads = Array.from({ length: 2 + random.below(3) }, (_, index) => {
    const ends = random.chance(0.3) ? '!?' : '!?'[index % 2];
    return Array.from({ length: 2 + random.below(7) }, () => author.line(ends)).join('; ');
  });
  return {
    channels: author.capacities,
    ...(author.uses('fail', 0.6) && { failOnError: random.pick(author.names) }),
    ...(author.features.has('permits') && { semaphores: { s: author.permits } }),
    ...(random.chance(0.2) && { heap: random.pick(['full', 'growing']), slack: 64 * random.below(24) }),
    counters: random.pick([0, 2 ** 31, 2 ** 32]) - random.below(4),
    grain: random.pick(['step', 'atomic', 'access']),
    kills: random.pick([0, 0, 1, 2, 3]),
    threads,
  };
}
