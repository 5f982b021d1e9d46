// A schema as data. It travels as JSON, so that a thread can enforce it without loading zod.

/** A primitive, as its type and its text: JSON has no bigint, undefined, NaN or -0. */
export type Constant = [type: string, text: string];
export type Primitive = string | number | bigint | boolean | null | undefined;
export type Pattern = [source: string, flags: string];

export type Check =
  | { is: 'above' | 'below'; bound: Constant; inclusive: boolean }
  | { is: 'multiple'; step: Constant }
  | { is: 'integer' }
  | { is: 'length'; min: number; max: number | null }
  | { is: 'pattern'; format: string; pattern: Pattern }
  | { is: 'includes' | 'startsWith' | 'endsWith'; text: string; position: number }
  | { is: 'url'; hostname: Pattern | null; protocol: Pattern | null; normalize: boolean }
  | { is: 'jwt'; algorithm: string | null }
  | { is: 'ipv6' | 'cidrv6' | 'base64' | 'base64url' | 'credit_card' | 'iban' };

export interface Field {
  key: string;
  value: number;
  /** What the lack of the key means: a fault, nothing, or the value undefined. */
  absence: 'fault' | 'allowed' | 'undefined';
}

export interface ObjectNode {
  type: 'object';
  fields: Field[];
  /** What becomes of the other keys; a number is the node that their values must fit. */
  others: 'strip' | 'refuse' | number;
  /** Whether an instance of a class is refused, as a record refuses it. */
  plain: boolean;
}

/** Numbers are indexes into the list of nodes, whose first is the whole schema. */
export type Node =
  | { type: 'string' | 'number' | 'bigint' | 'date'; checks: Check[] }
  | { type: 'literal'; values: Constant[] }
  | { type: 'any' | 'boolean' }
  | { type: 'instance'; name: string; isResource: boolean }
  | { type: 'alias' | 'optional' | 'nullable' | 'defined'; inner: number }
  | { type: 'array' | 'set'; element: number; checks: Check[] }
  | { type: 'tuple'; items: number[]; required: number; rest: number | null }
  | { type: 'map'; key: number; value: number; checks: Check[] }
  | { type: 'record'; key: number; value: number; loose: boolean }
  | ObjectNode
  | { type: 'union' | 'xor'; options: number[] }
  | { type: 'tagged'; key: string; options: number[]; tags: Constant[][]; fallback: boolean }
  | { type: 'intersection'; sides: number[]; onlyKeys: string[] | null }
  | { type: 'pipe'; first: number; second: number };

export function toConstant(value: Primitive): Constant {
  return [typeof value, Object.is(value, -0) ? '-0' : String(value)];
}

export function fromConstant([type, text]: Constant): Primitive {
  if (type === 'string') return text;
  if (type === 'number') return Number(text);
  if (type === 'bigint') return BigInt(text);
  return type === 'undefined' ? undefined : JSON.parse(text);
}
