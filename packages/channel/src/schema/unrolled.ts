// The loops of objects and arrays, as code made for one schema. Nothing of the schema enters but keys, as JSON strings.
import { PUT_BYTES } from '../codec/strings.js';
import type { Field } from './description.js';
import type { Part } from './part.js';

export type CompiledField = Field & { part: Part; step: string };

/** Writes `item` by the functions `put${id}` and `write${id}`, and returns a fault with the step to it. */
function writeItem({ put }: Part, id: number, step: string): string {
  const write = `{
    result = write${id}(encoder, item, depth + 1);
    if (result !== undefined) return result.within(${step});
  }`;
  if (put === undefined) return write;
  return `result = encoder.length;
    result = result <= encoder.capacity - ${PUT_BYTES} ? put${id}(encoder, result, item) : 0;
    if (result !== 0) encoder.length = result; else ${write}`;
}

/** The loop that writes the elements of an array. It needs `element` and `stepTo` in its scope. */
export function unrolledElements(element: Part): string {
  return `const { write: write0, put: put0 } = element;
    return (encoder, array, length, depth) => {
      for (let i = 0, item, result; i < length; i++) {
        item = array[i];
        ${writeItem(element, 0, 'stepTo(i)')}
      }
    };`;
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

/** The `write` and `read` of `objectPart`, which also gives the scope. */
export function unrolledFields(fields: readonly CompiledField[]): string {
  // The fields up to the first optional one go into a literal, and the others follow, to keep their order.
  const firstOptional = fields.findIndex(({ absence }) => absence === 'allowed');
  const leading = firstOptional < 0 ? fields.length : firstOptional;
  const reads = fields.map(({ key, absence }, i) => {
    const [name, item] = [JSON.stringify(key), `read${i}(decoder, -1)`];
    if (i < leading) return `${name}: ${item},`;
    const store = key in {} ? `setField(object, ${name}, ${item});` : `object[${name}] = ${item};`;
    return absence === 'allowed' ? `if (decoder.readU8() === 1) ${store}` : store;
  });
  const parts = fields.map((_, i) => `const { write: write${i}, put: put${i}, read: read${i} } = fields[${i}].part;`);
  return `${parts.join('\n')}
    return {
      write(encoder, value, depth) {
        let item, result = checkType(value, depth);
        if (result !== undefined) return result;
        ${fields.map(writeField).join('\n')}
        return writeOthers(encoder, value, depth + 1);
      },
      read(decoder, place) {
        if (place >= 0) return readShared(decoder, place);
        const object = { ${reads.slice(0, leading).join('\n')} };
        ${reads.slice(leading).join('\n')}
        return readOthers(decoder, object);
      },
    };`;
}
