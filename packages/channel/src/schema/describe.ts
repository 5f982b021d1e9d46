// Reads a zod schema from its definition, without importing zod, into the nodes of a description.
import type { core } from 'zod';
import { VIEW_NAMES } from '../codec/binary.js';
import { BUILTIN_ERRORS } from '../codec/errors.js';
import { pathOf, stepTo } from '../codec/refusal.js';
import { describe, SluiceError } from '../errors.js';
import { Resource } from '../resource.js';
import { describeChecks, needsFunction, patternCheck, refuseExtension, Unenforceable } from './describe-checks.js';
import { type Constant, type Field, type Node, type ObjectNode, type Primitive, toConstant } from './description.js';

type Schema = core.$ZodType;
type Definition = core.$ZodTypes['_zod']['def'] | core.$ZodDiscriminatedUnionDef;

const MAX_NESTING = 400;
const KNOWN_CLASSES = [
  ...VIEW_NAMES,
  ...BUILTIN_ERRORS,
  'ArrayBuffer',
  'Date',
  'RegExp',
  'Map',
  'Set',
  'URL',
  'URLSearchParams',
];
const FIXED_VALUES: Record<string, Primitive[] | undefined> = {
  null: [null],
  undefined: [undefined],
  void: [undefined],
  nan: [Number.NaN],
  never: [],
};
const texts = new WeakMap<object, string>();

/** `schema` as text for `compileSchema`. Throws, with its path, for a part that other threads could not enforce. */
export function describeSchema(schema: unknown): string {
  if (!isSchema(schema)) throw new SluiceError('ERR_SLUICE_ARGUMENT', `The schema ${whyUnreadable(schema)}`);
  let text = texts.get(schema);
  if (text === undefined) {
    const describer = new Describer();
    try {
      describer.add(schema);
    } catch (thrown) {
      if (!(thrown instanceof Unenforceable)) throw thrown;
      const message = `Cannot use the schema of value${pathOf(describer.steps)}: ${thrown.reason}`;
      throw new SluiceError('ERR_SLUICE_SCHEMA', message);
    }
    text = JSON.stringify(describer.nodes);
    texts.set(schema, text);
  }
  return text;
}

class Describer {
  readonly nodes: Node[] = [];
  /** The path into a message of the part being described. */
  readonly steps: string[] = [];
  private readonly indexes = new Map<Schema, number>();
  /** The schemas being described, each with the length of its path. */
  private readonly open = new Map<Schema, number>();

  /** Describes `schema`, unless that was done, and returns the index of its node. */
  add(schema: Schema): number {
    if (!isSchema(schema)) throw new Unenforceable(`It ${whyUnreadable(schema)}`);
    if (this.open.get(schema) === this.steps.length) {
      throw new Unenforceable('It is its own option. Recursion must pass through an object or a collection.');
    }
    if (this.open.size === MAX_NESTING) {
      throw new Unenforceable('It has no end. A recursive schema must refer to itself, and not make itself anew.');
    }
    let index = this.indexes.get(schema);
    if (index === undefined) {
      index = this.nodes.push({ type: 'any' }) - 1;
      this.indexes.set(schema, index);
      this.open.set(schema, this.steps.length);
      this.nodes[index] = this.describe(schema);
      this.open.delete(schema);
    }
    return index;
  }

  private addAt(step: string, schema: Schema): number {
    this.steps.push(step);
    const index = this.add(schema);
    this.steps.pop();
    return index;
  }

  private describe(schema: Schema): Node {
    refuseExtension(schema._zod.traits);
    const def = schema._zod.def as Definition;
    const checks = describeChecks(schema);
    switch (def.type) {
      case 'string':
      case 'number':
      case 'bigint':
      case 'date':
        return { type: def.type, checks };
      case 'template_literal':
        return { type: 'string', checks: [patternCheck('regex', schema._zod.pattern as RegExp), ...checks] };
      case 'enum':
      case 'literal':
        return { type: 'literal', values: constants(schema._zod.values) };
      case 'boolean':
        return { type: 'boolean' };
      case 'any':
      case 'unknown':
        return { type: 'any' };
      case 'optional':
        return {
          type: schema._zod.traits.has('$ZodExactOptional') ? 'alias' : 'optional',
          inner: this.add(def.innerType),
        };
      case 'nullable':
        return { type: 'nullable', inner: this.add(def.innerType) };
      case 'default':
      case 'prefault':
      case 'nonoptional':
        return { type: 'defined', inner: this.add(def.innerType) };
      case 'readonly':
        return { type: 'alias', inner: this.add(def.innerType) };
      case 'lazy':
        return { type: 'alias', inner: this.add((schema as core.$ZodLazy)._zod.innerType) };
      case 'array':
        return { type: 'array', element: this.addAt('[*]', def.element), checks };
      case 'set':
        return { type: 'set', element: this.addAt('.values()[*]', def.valueType), checks };
      case 'map': {
        const key = this.addAt('.keys()[*]', def.keyType);
        return { type: 'map', key, value: this.addAt('.values()[*]', def.valueType), checks };
      }
      case 'tuple':
        return this.describeTuple(def);
      case 'object':
        return this.describeObject(def);
      case 'record':
        return this.describeRecord(def);
      case 'union':
        return this.describeUnion(def);
      case 'intersection':
        return this.describeIntersection(schema);
      case 'pipe':
        return this.describePipe(def);
      case 'custom':
        return describeInstance(schema);
      case 'transform':
      case 'catch':
        throw needsFunction(`A ${def.type}`);
    }
    const values = FIXED_VALUES[def.type];
    if (values !== undefined) return { type: 'literal', values: constants(values) };
    throw new Unenforceable(`A value of zod's type "${def.type}" cannot cross threads. Describe plain data instead.`);
  }

  private describeTuple({ items, rest }: core.$ZodTupleDef): Node {
    return {
      type: 'tuple',
      items: items.map((item, index) => this.addAt(stepTo(index), item)),
      required: items.findLastIndex((item) => !mayBeAbsent(item)) + 1,
      rest: rest ? this.addAt('[*]', rest) : null,
    };
  }

  private describeObject({ shape, catchall }: core.$ZodObjectDef): ObjectNode {
    if (Object.getOwnPropertySymbols(shape).length > 0) throw symbolKey();
    const fields = Object.entries(shape).map(([key, field]): Field => {
      const value = this.addAt(stepTo(key), field);
      return { key, value, absence: mayBeAbsent(field) ? 'allowed' : 'fault' };
    });
    if (!catchall) return { type: 'object', fields, others: 'strip', plain: false };
    const others = catchall._zod.def.type === 'never' ? 'refuse' : this.addAt('[*]', catchall);
    return { type: 'object', fields, others, plain: false };
  }

  private describeRecord({ keyType, valueType, mode, partial }: core.$ZodRecordDef): Node {
    const key = this.addAt('[key]', keyType);
    const value = this.addAt('[*]', valueType);
    const keys = keyType._zod.values;
    if (keys === undefined || partial) return { type: 'record', key, value, loose: mode === 'loose' };
    // A record with a list of keys must have them all, so it is an object.
    if (this.nodes.slice(key, value).some((node) => node.type === 'pipe')) {
      throw new Unenforceable('Its keys pass through a pipe. List them in an enum.');
    }
    const names = [...keys].filter((name) => typeof name === 'string' || typeof name === 'number').map(String);
    const fields = [...new Set(names)].map((name): Field => ({ key: name, value, absence: 'undefined' }));
    const others = mode === 'loose' ? this.nodes.push({ type: 'any' }) - 1 : 'refuse';
    return { type: 'object', fields, others, plain: true };
  }

  private describeUnion(def: core.$ZodUnionDef | core.$ZodDiscriminatedUnionDef): Node {
    const options = def.options.map((option) => this.add(option));
    if (!('discriminator' in def)) return { type: def.inclusive === false ? 'xor' : 'union', options };
    const key = def.discriminator;
    const tags = def.options.map((option) => constants(option._zod.propValues?.[key]));
    const texts = tags.flatMap((own) => own.filter(([type]) => type !== 'undefined').map(String));
    if (tags.some((own) => own.length === 0) || new Set(texts).size < texts.length) {
      throw new Unenforceable(`Each option must have literal values of its own for ${JSON.stringify(key)}.`);
    }
    return { type: 'tagged', key, options, tags, fallback: Boolean(def.unionFallback) };
  }

  /** zod refuses an unknown key here only if every side does, so strict objects give their strictness to the whole. */
  private describeIntersection(schema: Schema): Node {
    const strictKeys: string[][] = [];
    const sides = sidesOf(schema).map((side) => {
      const def = side._zod.def as Definition;
      if (def.type === 'object' && def.catchall?._zod.def.type === 'never') {
        describeChecks(side);
        strictKeys.push(Object.keys(def.shape));
        return this.nodes.push({ ...this.describeObject(def), others: 'strip' }) - 1;
      }
      const index = this.add(side);
      if (limitsKeys(side)) {
        throw new Unenforceable('A side of this intersection limits its keys. Join the sides with extend().');
      }
      return index;
    });
    return { type: 'intersection', sides, onlyKeys: strictKeys.length === sides.length ? strictKeys.flat() : null };
  }

  private describePipe(def: core.$ZodPipeDef): Node {
    if (def.transform !== undefined) throw needsFunction('A codec');
    if (Reflect.get(def.out._zod.def, 'coerce')) {
      throw new Unenforceable('This pipe converts its value, and a channel converts nothing. Use its second schema.');
    }
    return { type: 'pipe', first: this.add(def.in), second: this.add(def.out) };
  }
}

/** The version of zod 4 or later that made `value`, if it is a schema. */
function versionOf(value: unknown): { major: number; minor: number } | undefined {
  const internals = (value as Schema | undefined)?._zod;
  return internals?.traits?.has('$ZodType') ? internals.version : undefined;
}

/** Other versions define or check some things differently, so a channel would not enforce what their `parse` does. */
function isSchema(value: unknown): value is Schema {
  const version = versionOf(value);
  return version?.major === 4 && version.minor >= 6;
}

/** The rest of a sentence about `value`, which is no schema that can be read. */
function whyUnreadable(value: unknown): string {
  const demand = 'must be a schema of zod 4.6 or a later 4.x';
  const version = versionOf(value);
  const isZod3 = typeof (value as { _def?: { typeName?: unknown } } | undefined)?._def?.typeName === 'string';
  if (version === undefined && !isZod3) return `${demand}, but is ${describe(value)}.`;
  const found = version === undefined ? '3' : `${version.major}.${version.minor}`;
  return `${demand}, but is one of zod ${found}. Make it with zod@^4.6, or leave it out and parse before you send.`;
}

/** A field with a default may be absent from zod's input, but not from its output. */
function mayBeAbsent({ _zod }: Schema): boolean {
  return _zod.optin !== undefined && _zod.optout === 'optional';
}

function symbolKey(): Unenforceable {
  return new Unenforceable('It has a symbol for a key, which cannot cross threads. Use a string.');
}

function constants(values: Iterable<unknown> = []): Constant[] {
  return [...values].map((value) => {
    if (typeof value !== 'symbol' && Object(value) !== value) return toConstant(value as Primitive);
    throw new Unenforceable(`It asks for exactly ${describe(value)}, which no other thread can have. Use a string.`);
  });
}

function sidesOf(schema: Schema): Schema[] {
  const def = schema._zod.def as Definition;
  if (def.type !== 'intersection') return [schema];
  describeChecks(schema);
  return [...sidesOf(def.left), ...sidesOf(def.right)];
}

/** Whether `schema` may refuse a key of the object itself, which zod forgives if another side takes that key. */
function limitsKeys(schema: Schema): boolean {
  const def = schema._zod.def as Definition;
  if (def.type === 'object') return def.catchall?._zod.def.type === 'never';
  if (def.type === 'record') {
    return def.mode !== 'loose' && (def.keyType._zod.def.type !== 'string' || describeChecks(def.keyType).length > 0);
  }
  if (def.type === 'union') return def.options.some(limitsKeys);
  if (def.type === 'intersection') return limitsKeys(def.left) && limitsKeys(def.right);
  if (def.type === 'pipe') return limitsKeys(def.in) || limitsKeys(def.out);
  if (def.type === 'lazy') return limitsKeys((schema as core.$ZodLazy)._zod.innerType);
  return 'innerType' in def && limitsKeys(def.innerType);
}

/** `z.instanceof` needs no function if every thread knows the class by its name. */
function describeInstance(schema: Schema): Node {
  const type: unknown = schema._zod.bag.Class;
  if (typeof type !== 'function') {
    // A copy, such as `describe()` makes, does not have the class.
    if (schema._zod.parent === undefined) throw needsFunction('A custom schema');
    return describeInstance(schema._zod.parent);
  }
  const { name } = type;
  const isResource = type.prototype instanceof Resource;
  const isKnown = isResource || (KNOWN_CLASSES.includes(name) && Reflect.get(globalThis, name) === type);
  if (isKnown) return { type: 'instance', name, isResource };
  throw new Unenforceable(`An instance of ${name} cannot cross threads. Describe its data with z.object().`);
}
