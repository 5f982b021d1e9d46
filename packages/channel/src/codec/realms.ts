import { describe } from '../errors.js';
import { Refusal } from './refusal.js';

/** `process.env` has a prototype of its own, which holds only a nameless constructor. */
const ENV_PROTOTYPE: unknown = Object.getPrototypeOf(globalThis.process?.env ?? {});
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

/**
 * Whether an object with this prototype loses nothing by arriving as a plain object: up to `Object.prototype`, of any
 * realm, its prototypes are empty. Parsers of query strings make such objects.
 */
export function inheritsNothing(prototype: object | null): boolean {
  // The count ends the endless chain that a Proxy can present.
  for (let link = prototype, left = 100; left > 0; link = Object.getPrototypeOf(link), left--) {
    if (link === null || link === Object.prototype) return true;
    if (link === ENV_PROTOTYPE) continue;
    // This settles it for any class, without the 400 ns that listing its methods takes.
    if (Object.hasOwn(link, 'constructor')) return builtinName(link) === 'Object';
    if (Reflect.ownKeys(link).length > 0) return false;
  }
  return false;
}

/** Reads the built-in accessor `key` of `prototype` on any object. It throws for an impostor, and cannot be overridden. */
export function accessor<T>(prototype: object, key: PropertyKey): (object: object) => T {
  const get = Object.getOwnPropertyDescriptor(prototype, key)?.get as () => T;
  return (object) => get.call(object);
}

/** Calls `read`, a built-in method, on `instance`. Refuses an object that has a built-in's prototype but is none. */
export function readBuiltin<T>(instance: object, read: (instance: object) => T): T {
  try {
    return read(instance);
  } catch {
    throw new Refusal(`It only poses as ${describe(instance)}, as a Proxy does. Send the real one.`);
  }
}

export function timeOf(date: object): number {
  return Date.prototype.getTime.call(date);
}
