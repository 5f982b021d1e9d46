// A union is the index of the option, then the value as that option writes it.
import type { Encoder, Mark } from '../codec/encoder.js';
import { type Refusal, stepTo } from '../codec/refusal.js';
import { describe } from '../errors.js';
import { choice, chosen, failingPart, followed, leafPart } from './choices.js';
import { conform } from './compounds.js';
import type { Primitive } from './description.js';
import { isObject } from './keyed.js';
import { anyOf, Mismatch, type Part, Type, typeOf, unmetExpectation } from './part.js';

/** A search among the options of a union, which remembers the fault of the one that got furthest. */
class Search {
  private closest: Mismatch | undefined = undefined;
  private index = -1;
  private furthest = -1;
  private readonly start: Mark;

  constructor(
    private readonly options: readonly Part[],
    private readonly encoder: Encoder,
    private readonly value: unknown,
    private readonly depth: number,
  ) {
    this.start = encoder.mark();
    // A later option may run a getter that changes the message's bytes, so their copy cannot be put off.
    encoder.message = undefined;
  }

  /** Begins the next option that may take the value, if there is one. */
  next(): Part | undefined {
    this.index = indexFor(this.options, typeOf(this.value), this.index + 1);
    if (this.index < 0) return undefined;
    this.encoder.writeCount(this.index);
    return chosen(this.options[this.index], this.encoder, this.value);
  }

  /** Whether the option that ended in `fault` is the one that zod would choose. If not, what it wrote is taken back. */
  endsWith(fault: Refusal | undefined): boolean {
    if (fault === undefined || fault.code === 'ERR_SLUICE_LIMIT') return true;
    // Something under `any` cannot be sent. That matters only if the rest of the option fits.
    const mismatch = fault instanceof Mismatch ? fault : conform(this.options[this.index], this.value, this.depth);
    if (!(mismatch instanceof Mismatch)) return true;
    mismatch.isClosest = true;
    if (this.encoder.length > this.furthest) {
      this.closest = mismatch;
      this.furthest = this.encoder.length;
    }
    this.encoder.rewind(this.start);
    return false;
  }

  /** The fault when no option fits. For a primitive it lists what each option asks. */
  failure(): Mismatch {
    const { options, encoder, value, closest } = this;
    if (typeof value === 'object' && closest !== undefined) return closest;
    return new Mismatch(
      anyOf(options.map((option) => unmetExpectation(option, encoder, value) ?? option.expected)),
      value,
    );
  }

  laterOptionFits(): boolean {
    const fits = (option: Part) => !(conform(option, this.value, this.depth) instanceof Mismatch);
    return this.options.slice(this.index + 1).some(fits);
  }
}

function indexFor(options: readonly Part[], type: number, from: number): number {
  for (let i = from; i < options.length; i++) if ((options[i].types & type) !== 0) return i;
  return -1;
}

/** The first option that fits. */
export function unionPart(options: readonly Part[]): Part {
  const expected = anyOf(options.map((option) => option.expected));
  const searching = leafPart((encoder, value, depth) => {
    const search = new Search(options, encoder, value, depth);
    for (let part = search.next(); part !== undefined; part = search.next()) {
      const fault = part.write(encoder, value, depth);
      if (search.endsWith(fault)) return fault;
    }
    return search.failure();
  });
  const types = options.reduce((all, option) => all | option.types, 0);
  return choice(expected, types, {
    choose(encoder, value) {
      const type = typeOf(value);
      const index = indexFor(options, type, 0);
      if (index < 0) return failingPart(new Mismatch(expected, value));
      if (indexFor(options, type, index + 1) >= 0) return searching;
      encoder.writeCount(index);
      return chosen(options[index], encoder, value);
    },
    follow: (decoder) => followed(options[decoder.readCount()], decoder),
  });
}

/** The one option that fits. */
export function xorPart(options: readonly Part[]): Part {
  const { expected, types, read } = unionPart(options);
  const write: Part['write'] = (encoder, value, depth) => {
    const search = new Search(options, encoder, value, depth);
    for (let part = search.next(); part !== undefined; part = search.next()) {
      const fault = part.write(encoder, value, depth);
      if (!search.endsWith(fault)) continue;
      return search.laterOptionFits() ? new Mismatch('a value that fits only one option', value) : fault;
    }
    return search.failure();
  };
  return { expected, types, write, read };
}

/** The option that claims the value of `key`. With `fallback`, an unclaimed value is tried on all. */
export function taggedPart(key: string, options: readonly Part[], tags: Primitive[][], fallback: boolean): Part {
  const union = unionPart(options);
  const claims = new Map<unknown, number | undefined>();
  for (const [index, own] of tags.entries()) {
    // Several options may do without the tag, and then its absence picks none.
    for (const tag of own) claims.set(tag, claims.has(tag) ? undefined : index);
  }
  const expected = anyOf([...claims].filter(([, index]) => index !== undefined).map(([tag]) => describe(tag)));
  return choice('an object', Type.object, {
    choose(encoder, value) {
      if (!isObject(value)) return failingPart(new Mismatch('an object', value));
      const tag = value[key];
      const index = claims.get(tag);
      if (index === undefined) {
        return fallback ? chosen(union, encoder, value) : failingPart(new Mismatch(expected, tag).within(stepTo(key)));
      }
      encoder.writeCount(index);
      return chosen(options[index], encoder, value);
    },
    follow: (decoder) => followed(union, decoder),
  });
}
