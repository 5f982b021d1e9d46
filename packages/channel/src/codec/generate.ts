let isForbidden = false;

/**
 * Runs `body` as a function, with the entries of `scope` as its variables. Returns undefined where code cannot be made
 * from text, as under a Content Security Policy. It asks only once, since each refusal may be reported.
 */
export function generate<T>(scope: Record<string, unknown>, body: string): T | undefined {
  if (isForbidden) return undefined;
  try {
    return new Function(...Object.keys(scope), `'use strict';${body}`)(...Object.values(scope));
  } catch (error) {
    if (error instanceof SyntaxError) throw error;
    isForbidden = !(error instanceof RangeError);
    return undefined;
  }
}

/** `key` as it is written in an object literal. It stays text, and `__proto__` stays an ordinary key. */
export function literalKey(key: string): string {
  return key === '__proto__' ? '["__proto__"]' : JSON.stringify(key);
}
