import * as namespace from 'ts-results';

// ts-results is CommonJS, and Node cannot see the names that it exports; bundlers can.
const results: Omit<typeof namespace, 'default'> = Reflect.get(namespace, 'default') ?? namespace;

/** A success. This is ts-results' own class. */
export const Ok: typeof namespace.Ok = results.Ok;
export type Ok<T> = namespace.Ok<T>;
/** A failure. This is ts-results' own class. */
export const Err: typeof namespace.Err = results.Err;
export type Err<E> = namespace.Err<E>;
/** ts-results' functions on several Results. */
export const Result: typeof namespace.Result = results.Result;
export type Result<T, E> = namespace.Result<T, E>;

/** The lines of an error's stack that are frames, and not part of its message. */
function framesOf(error: unknown): string[] {
  if (!(error instanceof Error)) return [];
  return (
    String(error.stack)
      .replace(error.message, '')
      .match(/^ {4}at .*/gm) ?? []
  );
}

function hidden(value: unknown): PropertyDescriptor {
  return { value, writable: true, configurable: true };
}

/**
 * Makes the error that ts-results throws, which has only a message, tell what `held` does. An error with a `kind`
 * lends it its class, fields and cause, and any other value becomes its cause. The stack begins where the fault arose.
 */
function inherit(thrown: Error, held: unknown): Error {
  if (held instanceof Error && 'kind' in held) {
    Object.assign(Object.setPrototypeOf(thrown, Object.getPrototypeOf(held)), held);
    if ('cause' in held) Object.defineProperty(thrown, 'cause', hidden(held.cause));
  } else {
    Object.defineProperty(thrown, 'cause', hidden(held));
  }
  const frames = [thrown.cause, held, thrown].flatMap(framesOf);
  if (frames.length > 0) thrown.stack = [`${thrown.name}: ${thrown.message.trimEnd()}`, ...new Set(frames)].join('\n');
  return thrown;
}

/** A hidden property that stands in front of a method of `Err`, and improves what that throws. */
function rethrowing(name: 'unwrap' | 'expect'): PropertyDescriptor {
  function method(this: Err<unknown>, message: string): never {
    try {
      return Err.prototype[name].call(this, message);
    } catch (thrown) {
      Error.captureStackTrace?.(thrown as Error, method);
      throw inherit(thrown as Error, this.val);
    }
  }
  return hidden(method);
}

const UNWRAP = rethrowing('unwrap');
const EXPECT = rethrowing('expect');

/**
 * An `Err` without the stack that its constructor captures, which costs about 20 µs. Its `unwrap` and `expect` are
 * properties of its own: a subclass would not be deeply equal to an `Err`, and the prototype is the program's too.
 */
export function cheapErr<E>(error: E): Err<E> {
  const result = Object.create(Err.prototype);
  result.ok = false;
  result.err = true;
  result.val = error;
  result._stack = '';
  return Object.defineProperty(Object.defineProperty(result, 'unwrap', UNWRAP), 'expect', EXPECT);
}
