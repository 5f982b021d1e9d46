import { Encoder, valueCodec } from '@sluice/channel/internal';
import { inspect } from '#platform';
import { explainOuterVariable } from './in-place.js';

/** What a task threw, in a form that can always be encoded, and with the remedy added where sluice knows one. */
export function explainThrow(thrown: unknown): unknown {
  try {
    if (thrown instanceof ReferenceError) explainOuterVariable(thrown);
    return isPlainData(thrown) ? thrown : standIn(thrown);
  } catch {
    return new Error('The task threw a value that can be neither copied nor described. Throw an Error.');
  }
}

function isPlainData(value: unknown): boolean {
  const encoder = Encoder.take();
  try {
    valueCodec.write(encoder, value);
    return encoder.resources.length === 0;
  } catch {
    return false;
  } finally {
    encoder.release();
  }
}

function standIn(thrown: unknown): Error {
  if (!(thrown instanceof Error)) return new Error(`The task threw ${inspect(thrown)}, which cannot cross threads.`);
  const error = Object.assign(new Error(thrown.message), { name: thrown.name, stack: thrown.stack });
  for (const key of Object.getOwnPropertyNames(thrown)) {
    const value: unknown = Reflect.get(thrown, key);
    if (isPlainData(value)) Reflect.set(error, key, value);
  }
  return error;
}
