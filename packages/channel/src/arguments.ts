// Checks of arguments and options, for all packages.
import { badArgument } from './errors.js';

/** The keys of a `Wait`. */
export const WAIT_OPTIONS: readonly string[] = ['timeout', 'deadline', 'signal'];

/** `Infinity` counts as a whole number, so it passes unless `most` is given. */
export function checkWhole(what: string, value: unknown, least: number, most: number = Infinity): void {
  if (typeof value === 'number' && Math.floor(value) === value && value >= least && value <= most) return;
  const isCapped = most < Number.MAX_SAFE_INTEGER;
  throw badArgument(what, `a whole number ${isCapped ? `from ${least} to ${most}` : `of at least ${least}`}`, value);
}

export function checkType(what: string, value: unknown, type: 'function' | 'string' | 'boolean'): void {
  if (typeof value !== type) throw badArgument(what, `a ${type}`, value);
}

/** A copy without the options that are undefined. One that is not `known` is refused, since it would do nothing. */
export function checkOptions<O extends object>(options: O | undefined, known: readonly string[]): O {
  if (options === undefined) return {} as O;
  if (typeof options !== 'object' || options === null) throw badArgument('The options', 'an object', options);
  const entries = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [key] of entries) {
    if (!known.includes(key)) throw badArgument('An option here', `one of ${known.join(', ')}`, key);
  }
  return Object.fromEntries(entries) as O;
}
