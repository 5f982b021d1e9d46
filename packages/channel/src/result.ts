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

/** An `Err` without the stack that its constructor captures, which costs about 20 µs. */
export function cheapErr<E>(error: E): Err<E> {
  return Object.assign(Object.create(Err.prototype), { ok: false, err: true, val: error, _stack: '' });
}
