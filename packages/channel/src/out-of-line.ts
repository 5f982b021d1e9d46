/**
 * The same function, but never inlined. V8 inlines whatever a hot loop calls often, even if that is once in a thousand
 * rounds. A slow path then makes the user's loop slow to compile, takes the budget that its fast path needs, and throws
 * its code away at each branch that is taken for the first time. V8 does not look through a proxy.
 */
export function outOfLine<F extends (...args: never[]) => unknown>(slowPath: F): F {
  return new Proxy(slowPath, Object.create(null));
}
