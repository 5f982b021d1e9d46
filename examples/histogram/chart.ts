// The bar chart for a terminal.
import type { WriteStream } from 'node:tty';
import type { Row } from './rows.js';

const MOST_ROWS = 30;
const EIGHTHS = ['', '▏', '▎', '▍', '▌', '▋', '▊', '▉'];

// Not toLocaleString, whose first call costs 15 ms.
const grouped = (n: number): string => String(n).replace(/\B(?=(\d{3})+$)/g, ',');

/** A bar `share` of `width` long, padded to `width`. */
export function bar(share: number, width: number): string {
  const eighths = Math.max(1, Math.round(share * width * 8));
  return ('█'.repeat(eighths >> 3) + EIGHTHS[eighths & 7]).padEnd(width);
}

/** Cuts a label to `columns`. Characters from the East Asian scripts on count as two, as most of them are. */
function fit(label: string, columns: number): string {
  let [kept, used] = ['', 0];
  for (const character of label) {
    used += character >= '\u2e80' ? 2 : 1;
    if (used >= columns) return `${kept}…`;
    kept += character;
  }
  return kept;
}

/** Quotes a label whose ends could not be seen. */
const visible = (label: string): string => (label === '' || label !== label.trim() ? `"${label}"` : label);

/** Labels come last, so that the bars line up however wide a terminal draws their characters. */
export function drawChart(rows: Row[], field: string, seconds: number, terminal: WriteStream): string {
  const columns = terminal.columns || 80;
  const total = rows.reduce((sum, { count }) => sum + count, 0);
  const most = rows[0].count;
  const barWidth = Math.min(40, Math.floor(columns / 3));
  const paint = (text: string) => (terminal.hasColors() ? `\x1b[36m${text}\x1b[39m` : text);

  const lines = rows.slice(0, MOST_ROWS).map(({ count, label }) => {
    const percent = `${((100 * count) / total).toFixed(1)}%`;
    const figures = `${grouped(count).padStart(grouped(most).length)} ${percent.padStart(6)}`;
    const room = columns - figures.length - barWidth - 2;
    return `${figures} ${paint(bar(count / most, barWidth))} ${fit(visible(label), room)}`;
  });
  if (rows.length > MOST_ROWS) lines.push(`… and ${grouped(rows.length - MOST_ROWS)} more; a pipe gets them all.`);
  const records = `${grouped(total)} ${total === 1 ? 'record' : 'records'}`;
  return `${field}: ${records} in ${seconds.toFixed(2)} s\n${lines.join('\n')}\n`;
}
