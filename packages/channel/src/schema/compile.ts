// Turns the description of a schema into a codec that checks, in any thread and without zod.
import type { Codec } from '../codec/codec.js';
import { explain } from '../codec/refusal.js';
import { definedPart, orEmptyPart, recursivePart } from './choices.js';
import { intersectionPart, pipePart } from './compounds.js';
import { arrayPart, mapPart, setPart, tuplePart } from './containers.js';
import { fromConstant, type Node } from './description.js';
import { objectPart, recordPart } from './keyed.js';
import { type Part, Type } from './part.js';
import {
  anyPart,
  bigintPart,
  booleanPart,
  datePart,
  instancePart,
  literalPart,
  numberPart,
  stringPart,
} from './scalars.js';
import { taggedPart, unionPart, xorPart } from './unions.js';

const MAX_CODECS = 256;
const CONTAINERS: Partial<Record<Node['type'], [expected: string, types: number]>> = {
  object: ['an object', Type.object],
  record: ['a plain object', Type.object],
  array: ['an array', Type.array],
  tuple: ['an array', Type.array],
  map: ['a Map', Type.object],
  set: ['a Set', Type.object],
};
const codecs = new Map<string, Codec>();

/** The codec for a text from `describeSchema`. */
export function compileSchema(text: string): Codec {
  let codec = codecs.get(text);
  if (codec === undefined) {
    codec = codecOf(compileNodes(JSON.parse(text)));
    if (codecs.size === MAX_CODECS) codecs.clear();
    codecs.set(text, codec);
  }
  return codec;
}

function codecOf({ write, read }: Part): Codec {
  return {
    write(encoder, value) {
      try {
        const fault = write(encoder, value, 0);
        if (fault !== undefined) throw fault;
      } catch (thrown) {
        throw explain(thrown);
      } finally {
        encoder.seen.clear();
        encoder.seenBySchema.clear();
      }
    },
    read(decoder) {
      const value = read(decoder, -1);
      decoder.shared = undefined;
      return value;
    },
  };
}

/** Every cycle of nodes passes through a container, which becomes a `recursivePart`. The others on it are compiled twice. */
function compileNodes(nodes: readonly Node[]): Part {
  const parts: (Part | undefined)[] = [];
  const open = new Map<number, ((container: Part) => void) | undefined>();

  function partOf(index: number): Part {
    const known = parts[index];
    if (known !== undefined) return known;
    const container = CONTAINERS[nodes[index].type];
    if (container !== undefined && open.has(index)) {
      const [recursive, close] = recursivePart(index, ...container);
      open.set(index, close);
      parts[index] = recursive;
      return recursive;
    }
    open.set(index, undefined);
    const part = compileNode(nodes[index], partOf);
    open.get(index)?.(part);
    parts[index] ??= part;
    return parts[index];
  }
  return partOf(0);
}

function compileNode(node: Node, partOf: (index: number) => Part): Part {
  switch (node.type) {
    case 'string':
      return stringPart(node.checks);
    case 'number':
      return numberPart(node.checks);
    case 'bigint':
      return bigintPart(node.checks);
    case 'date':
      return datePart(node.checks);
    case 'literal':
      return literalPart(node.values.map(fromConstant));
    case 'boolean':
      return booleanPart;
    case 'any':
      return anyPart;
    case 'instance':
      return instancePart(node.name, node.isResource);
    case 'alias':
      return partOf(node.inner);
    case 'optional':
      return orEmptyPart(partOf(node.inner), undefined);
    case 'nullable':
      return orEmptyPart(partOf(node.inner), null);
    case 'defined':
      return definedPart(partOf(node.inner));
    case 'array':
      return arrayPart(partOf(node.element), node.checks);
    case 'tuple':
      return tuplePart(node.items.map(partOf), node.required, node.rest === null ? undefined : partOf(node.rest));
    case 'set':
      return setPart(partOf(node.element), node.checks);
    case 'map':
      return mapPart(partOf(node.key), partOf(node.value), node.checks);
    case 'record':
      return recordPart(partOf(node.key), partOf(node.value), node.loose);
    case 'object':
      return objectPart(node, partOf);
    case 'union':
      return unionPart(node.options.map(partOf));
    case 'xor':
      return xorPart(node.options.map(partOf));
    case 'tagged': {
      const tags = node.tags.map((own) => own.map(fromConstant));
      return taggedPart(node.key, node.options.map(partOf), tags, node.fallback);
    }
    case 'intersection':
      return intersectionPart(node.sides.map(partOf), node.onlyKeys);
    case 'pipe':
      return pipePart(partOf(node.first), partOf(node.second));
  }
}
