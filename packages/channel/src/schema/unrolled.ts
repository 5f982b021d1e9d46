// The loops of objects and arrays, as code made for one schema. Nothing of the schema enters but keys, as JSON strings.
import { setField } from '../codec/entries.js';
import { generate } from '../codec/generate.js';
import { stepTo } from '../codec/refusal.js';
import { PUT_BYTES, putString } from '../codec/strings.js';
import type { Field } from './description.js';
import type { Part } from './part.js';

export type CompiledField = Field & { part: Part; step: string };
type Unrolled = Pick<Part, 'write' | 'read'> | undefined;

/** Runs `body` with `write${id}`, `read${id}` and `validate${id}` for each of `parts`. */
function generateWith(parts: readonly Part[], scope: Record<string, unknown>, body: string): Unrolled {
  const names = parts.map(
    (_, id) =>
      `const { write: write${id}, read: read${id} } = parts[${id}], validate${id} = parts[${id}].inline?.validate;`,
  );
  return generate({ ...scope, parts, putString }, names.join('\n') + body);
}

/** Writes `item`, and returns a fault with the step to it. It needs the variables `at` and `fault`. */
function writeItem({ inline }: Part, id: number, step: string): string {
  const write = `{
    fault = write${id}(encoder, item, depth + 1);
    if (fault !== undefined) return fault.within(${step});
  }`;
  if (inline === undefined) return write;
  const passes = inline.validate === undefined ? '' : `&& validate${id}(item) === undefined`;
  return `at = encoder.length;
    if (at <= encoder.capacity - ${PUT_BYTES} && ${inline.test} ${passes} && (at = ${inline.put}) !== 0) encoder.length = at;
    else ${write}`;
}

function readItem({ inline }: Part, id: number): string {
  return inline?.get ?? `read${id}(decoder, -1)`;
}

/** The `write` and `read` of an array of scalars. `begin` checks an array and writes its length, which it returns. */
export function unrollElements(element: Part, scope: Record<'begin', unknown>): Unrolled {
  return generateWith(
    [element],
    { ...scope, stepTo },
    `return {
      write(encoder, value, depth) {
        const length = begin(encoder, value, depth);
        if (typeof length !== 'number') return length;
        for (let i = 0, item, at, fault; i < length; i++) {
          item = value[i];
          ${writeItem(element, 0, 'stepTo(i)')}
        }
      },
      read(decoder, place) {
        const length = decoder.readCount(), array = new Array(length);
        for (let i = 0; i < length; i++) array[i] = ${readItem(element, 0)};
        return decoder.share(place, array);
      },
    };`,
  );
}

function writeField({ key, absence, part }: CompiledField, id: number): string {
  const isAbsent = `item === undefined && !(${JSON.stringify(key)} in value)`;
  const guard = {
    fault: `if (${isAbsent}) return missing(fields[${id}]);`,
    allowed: `if (${isAbsent}) encoder.writeU8(0); else`,
    undefined: '',
  }[absence];
  const flag = absence === 'allowed' ? 'encoder.writeU8(1);' : '';
  return `item = value[${JSON.stringify(key)}]; ${guard} { ${flag} ${writeItem(part, id, `fields[${id}].step`)} }`;
}

type FieldHelpers = 'checkType' | 'missing' | 'writeOthers' | 'readOthers' | 'readShared';

/** The `write` and `read` of an object. */
export function unrollFields(fields: readonly CompiledField[], scope: Record<FieldHelpers, unknown>): Unrolled {
  // The fields up to the first optional one go into a literal, and the others follow, to keep their order.
  const firstOptional = fields.findIndex(({ absence }) => absence === 'allowed');
  const leading = firstOptional < 0 ? fields.length : firstOptional;
  const reads = fields.map(({ key, absence, part }, i) => {
    const [name, item] = [JSON.stringify(key), readItem(part, i)];
    if (i < leading) return `${name}: ${item},`;
    const store = key in {} ? `setField(object, ${name}, ${item});` : `object[${name}] = ${item};`;
    return absence === 'allowed' ? `if (decoder.readU8() === 1) ${store}` : store;
  });
  return generateWith(
    fields.map(({ part }) => part),
    { ...scope, fields, setField },
    `return {
      write(encoder, value, depth) {
        let item, at, fault = checkType(value, depth);
        if (fault !== undefined) return fault;
        ${fields.map(writeField).join('\n')}
        return writeOthers(encoder, value, depth + 1);
      },
      read(decoder, place) {
        if (place >= 0) return readShared(decoder, place);
        const object = { ${reads.slice(0, leading).join('\n')} };
        ${reads.slice(leading).join('\n')}
        return readOthers(decoder, object);
      },
    };`,
  );
}
