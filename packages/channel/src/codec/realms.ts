import { describe } from '../errors.js';
import { Refusal } from './refusal.js';

const names = new WeakMap<object, string>();

/**
 * The name of the built-in class whose prototype this is, in any realm; or '' if it is no built-in's. A test runner's
 * sandbox has built-ins of its own, so comparing with ours is not enough.
 */
export function builtinName(prototype: object): string {
  let name = names.get(prototype);
  if (name === undefined) {
    const owner: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
    const isBuiltin =
      typeof owner === 'function' &&
      owner.prototype === prototype &&
      /^function \w+\(\) \{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(owner));
    name = isBuiltin ? owner.name : '';
    names.set(prototype, name);
  }
  return name;
}

/** Reads the built-in accessor `key` of `prototype` on any object. It throws for an impostor, and cannot be overridden. */
export function accessor<T>(prototype: object, key: PropertyKey): (object: object) => T {
  const get = Object.getOwnPropertyDescriptor(prototype, key)?.get as () => T;
  return (object) => get.call(object);
}

/** What the built-in method `open` takes out of `instance`. Refuses one that only poses as what its prototype says. */
export function opened<T>(instance: object, open: (instance: object) => T): T {
  try {
    return open(instance);
  } catch {
    throw new Refusal(`It only poses as ${describe(instance)}, as a Proxy does. Send the real one.`);
  }
}

export function timeOf(date: object): number {
  return Date.prototype.getTime.call(date);
}
