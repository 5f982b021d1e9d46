// Reads zod's checks. One that is not known here is refused, so that none is ever skipped.
import type { core } from 'zod';
import { type Check, type Pattern, type Primitive, toConstant } from './description.js';

/** Why a schema cannot be enforced in another thread. */
export class Unenforceable {
  constructor(readonly reason: string) {}
}

export function needsFunction(what: string): Unenforceable {
  const remedy = 'Leave it out of the schema of the channel, and apply it before you send.';
  return new Unenforceable(`${what} runs a function, which cannot reach other threads. ${remedy}`);
}

/** The fields of all the definitions of checks that are read here. */
interface Definition {
  check: string;
  when?: unknown;
  value: number | bigint | Date;
  inclusive: boolean;
  minimum: number;
  maximum: number;
  length: number;
  size: number;
  format: string;
  pattern?: RegExp;
  fn?: unknown;
  includes: string;
  position?: number;
  prefix: string;
  suffix: string;
  hostname?: RegExp;
  protocol?: RegExp;
  normalize?: boolean;
  alg?: string;
}

const BOUNDS = ['less_than', 'greater_than'];
const LENGTHS = ['min_length', 'max_length', 'length_equals'];
const SIZES = ['min_size', 'max_size', 'size_equals'];
const CHECKS_BY_TYPE: Record<string, string[] | undefined> = {
  string: [...LENGTHS, 'string_format'],
  template_literal: [...LENGTHS, 'string_format'],
  number: [...BOUNDS, 'multiple_of', 'number_format'],
  bigint: [...BOUNDS, 'multiple_of', 'bigint_format'],
  date: BOUNDS,
  array: LENGTHS,
  map: SIZES,
  set: SIZES,
};
const RANGES: Record<string, [number, number] | [bigint, bigint] | undefined> = {
  int32: [-(2 ** 31), 2 ** 31 - 1],
  uint32: [0, 2 ** 32 - 1],
  float32: [-(2 ** 128 - 2 ** 104), 2 ** 128 - 2 ** 104],
  float64: [-Number.MAX_VALUE, Number.MAX_VALUE],
  int64: [-(2n ** 63n), 2n ** 63n - 1n],
  uint64: [0n, 2n ** 64n - 1n],
};
/** The formats that are their pattern and nothing more. */
const PATTERN_FORMATS =
  /^(regex|lowercase|uppercase|[gu]uid|email|emoji|nanoid|cuid2?|ulid|xid|ksuid|date|time|datetime|duration|ipv4|cidrv4|mac|e164)$/;
/** The function that zod makes of the RegExp given to `stringFormat`, minified or not. */
const TESTS_PATTERN = /^\(?([\w$]+)\)?\s*=>\s*[\w$]+\.test\(\1\)$/;

/** A class derived from zod's by somebody else may check more than its definition shows. */
export function refuseExtension(traits: ReadonlySet<string> | undefined): void {
  const extension = [...(traits ?? [])].find((trait) => !/^[$_]?Zod/.test(trait));
  if (extension !== undefined) throw needsFunction(`${extension}, an extension of zod,`);
}

export function describeChecks(schema: core.$ZodType): Check[] {
  const { def, traits } = schema._zod;
  // A format such as z.email() is its own first check.
  const own = traits.has('$ZodCheck') && def.type !== 'custom' ? [schema] : [];
  return [...own, ...(def.checks ?? [])].flatMap((check) => {
    refuseExtension(Reflect.get(check._zod, 'traits'));
    return describeCheck(check._zod.def as Definition, def.type);
  });
}

function describeCheck(def: Definition, type: string): Check[] {
  const { check } = def;
  if (check === 'describe' || check === 'meta') return [];
  if (check === 'custom') throw needsFunction('A refinement (refine, superRefine, check)');
  if (check === 'overwrite') throw needsFunction('A rewrite (trim, toLowerCase, normalize, overwrite)');
  if (!CHECKS_BY_TYPE[type]?.includes(check)) throw unknown(`The check "${check}" on a schema of type "${type}"`);
  // zod gives these a `when` of its own.
  if (LENGTHS.includes(check) || SIZES.includes(check)) return [describeLength(def)];
  if (def.when !== undefined) throw needsFunction('The option "when"');
  if (check === 'string_format') return describeFormat(def);
  if (check.endsWith('_format')) return describeRange(def.format);
  const value = toConstant(def.value.valueOf() as Primitive);
  if (BOUNDS.includes(check)) {
    return [{ is: check === 'less_than' ? 'below' : 'above', bound: value, inclusive: def.inclusive }];
  }
  if (value[0] !== type) throw unknown(`A ${type} that must be a multiple of a ${value[0]}`);
  return [{ is: 'multiple', step: value }];
}

function unknown(what: string): Unenforceable {
  return new Unenforceable(`${what} cannot be enforced in other threads. Leave it out, and check it before you send.`);
}

function describeLength(def: Definition): Check {
  const exact = def.length ?? def.size;
  const [min, max] = [exact ?? def.minimum ?? 0, exact ?? def.maximum ?? Infinity];
  // JSON has neither NaN nor infinities. No length is at most -1.
  if (!(min < Infinity && max >= 0)) return { is: 'length', min: 0, max: -1 };
  return { is: 'length', min: Math.max(min, 0), max: max === Infinity ? null : max };
}

function describeRange(format: string): Check[] {
  if (format === 'safeint') return [{ is: 'integer' }];
  const range = RANGES[format];
  if (range === undefined) throw unknown(`The format "${format}"`);
  const bounds: Check[] = [
    { is: 'above', bound: toConstant(range[0]), inclusive: true },
    { is: 'below', bound: toConstant(range[1]), inclusive: true },
  ];
  return format.endsWith('int32') ? [{ is: 'integer' }, ...bounds] : bounds;
}

export function patternCheck(format: string, pattern: RegExp): Check {
  return { is: 'pattern', format, pattern: [pattern.source, pattern.flags] };
}

function optionalPattern(pattern: RegExp | undefined): Pattern | null {
  return pattern ? [pattern.source, pattern.flags] : null;
}

function describeFormat(def: Definition): Check[] {
  const { format, pattern } = def;
  if (def.fn !== undefined) {
    if (pattern && TESTS_PATTERN.test(String(def.fn))) return [patternCheck(format, pattern)];
    throw needsFunction(`The format ${JSON.stringify(format)}`);
  }
  switch (format) {
    case 'includes':
      return [{ is: 'includes', text: def.includes, position: Math.min(def.position ?? 0, Number.MAX_VALUE) }];
    case 'starts_with':
      return [{ is: 'startsWith', text: def.prefix, position: 0 }];
    case 'ends_with':
      return [{ is: 'endsWith', text: def.suffix, position: 0 }];
    case 'url': {
      const [hostname, protocol] = [def.hostname, def.protocol].map(optionalPattern);
      return [{ is: 'url', hostname, protocol, normalize: Boolean(def.normalize) }];
    }
    case 'jwt':
      return [{ is: 'jwt', algorithm: def.alg || null }];
    case 'ipv6':
    case 'cidrv6':
    case 'base64':
    case 'base64url':
    case 'credit_card':
    case 'iban':
      return [{ is: format }];
  }
  if (pattern && PATTERN_FORMATS.test(format)) return [patternCheck(format, pattern)];
  throw unknown(`The format ${JSON.stringify(format)}`);
}
