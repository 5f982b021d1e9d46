// A tally as sorted rows, each with a label that fits on one line and stands for one value only.
import type { Tally } from './tally.js';

export interface Row {
  count: number;
  label: string;
  /** Set for a number, so that 9 sorts before 10. */
  number?: number | undefined;
}

const MISSING = '(missing)';
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Escapes what would break a row, or steer the terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (c) => SHORT_ESCAPES[c] ?? `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function byCountThenValue(a: Row, b: Row): number {
  const numeric = (a.number ?? Number.MAX_VALUE) - (b.number ?? Number.MAX_VALUE);
  return b.count - a.count || numeric || (a.label < b.label ? -1 : 1);
}

export function rowsOf({ values, texts, missing }: Tally): Row[] {
  const rows: Row[] = missing > 0 ? [{ count: missing, label: MISSING }] : [];
  for (const [text, count] of texts) rows.push({ count, label: printable(text), number: Number(text) || undefined });
  for (const [value, count] of values) {
    if (typeof value === 'string') continue;
    rows.push({ count, label: String(value), number: typeof value === 'number' ? value : undefined });
  }

  // A string stands bare, unless it would then look like another row: "1" beside 1, or "null" beside null.
  const taken = new Set(rows.map(({ label }) => label));
  const looksTaken = (label: string) => taken.has(label.replace(/^"+|"+$/g, ''));
  for (const [value, count] of values) {
    if (typeof value !== 'string') continue;
    const label = printable(value.replaceAll('\\', '\\\\'));
    rows.push({ count, label: looksTaken(label) ? `"${label}"` : label });
  }
  return rows.sort(byCountThenValue);
}
