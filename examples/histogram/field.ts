// Dotted paths, and what to say when one leads nowhere.
import { printable } from './rows.js';
import type { Tally } from './tally.js';

const MOST_DEPTH = 8;
const MOST_SHOWN = 12;

export function keysOf(field: string): string[] {
  return field.split(/(?<!\\)\./).map((key) => key.replaceAll('\\.', '.'));
}

function pathsIn(value: unknown, depth = 0): string[] {
  if (typeof value !== 'object' || value === null || depth === MOST_DEPTH) return [];
  const entries = Object.entries(Array.isArray(value) ? value.slice(0, 1) : value);
  return entries.flatMap(([key, inner]) => {
    const name = printable(key).replaceAll('.', '\\.');
    const below = pathsIn(inner, depth + 1);
    return below.length > 0 ? below.map((path) => `${name}.${path}`) : [name];
  });
}

/** Why a tally has no values. */
export function explainAbsence(field: string, { example, bad }: Tally): string {
  const skipped = bad > 0 ? ` Lines skipped as not JSON: ${bad}.` : '';
  if (example === undefined) return `there are no records.${skipped}`;

  const paths = pathsIn(JSON.parse(example));
  const lastName = (path: string) => keysOf(path).at(-1)?.toLowerCase();
  const alike = paths.find((path) => lastName(path) === lastName(field));
  const list = paths.slice(0, MOST_SHOWN).join(', ') + (paths.length > MOST_SHOWN ? ', …' : '');
  const hint = alike ? `Did you mean "${alike}"?` : `One record has: ${list || 'no fields'}`;
  return `no record has the field "${field}".${skipped} ${hint}`;
}
