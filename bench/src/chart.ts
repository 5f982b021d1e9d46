// The chart of docs/performance.md: how many times faster than its fastest peer sluice is, on a logarithmic scale.
import { fastestPeer, judge, type Report } from './scenario.js';
import { firstOf, type Line, linesOf } from './tables.js';
import { digits } from './wording.js';

const [WIDTH, LEFT, RIGHT, TOP, BAR] = [1040, 480, 990, 84, 12];
const COLOURS = ['#1f6feb', '#e08a1e', '#2da44e', '#8250df'];
const [INK, FAINT, GRID] = ['#1f2328', '#59636e', '#d1d9e0'];

function text(x: number, y: number, content: string, attributes = ''): string {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x.toFixed(1)}" y="${y}" ${attributes}>${escaped}</text>`;
}

function box(x: number, y: number, width: number, height: number, colour: string): string {
  return `<rect x="${x.toFixed(1)}" y="${y}" width="${width.toFixed(1)}" height="${height}" fill="${colour}"/>`;
}

function rowOf(line: Line) {
  const { title, targets } = firstOf(line);
  const [{ kind, bound }] = targets;
  const peers = new Set(line.flatMap((result) => (result && fastestPeer(result)?.label.split(' or ')) ?? []));
  return {
    title,
    peer: [...peers].join(' or '),
    target: kind === 'faster' ? bound : 1 / bound,
    speedUps: line.map((result) => result && judge(result, { kind: 'faster', bound })?.figure),
  };
}

export function drawChart(reports: Report[]): string {
  const means = linesOf(reports, 'values').filter((line) => /^values-\w+$/.test(firstOf(line).name));
  const others = (['pools', 'channels', 'pipelines'] as const).flatMap((section) => linesOf(reports, section));
  const rows = [...means, ...others].map(rowOf);
  const figures = rows.flatMap(({ target, speedUps }) => [target, ...speedUps.filter((n) => n !== undefined)]);
  const [low, high] = [
    Math.floor(Math.log2(Math.min(1, ...figures)) - 0.4),
    Math.ceil(Math.log2(Math.max(2, ...figures))),
  ];
  const xOf = (speedUp: number) => LEFT + ((Math.log2(speedUp) - low) / (high - low)) * (RIGHT - LEFT);
  const pitch = BAR * reports.length + 12;
  const bottom = TOP + pitch * rows.length;

  const shapes = [
    box(0, 0, WIDTH, bottom + 30, '#fff'),
    text(16, 28, 'How many times faster sluice is than the fastest peer', 'font-size="17" font-weight="bold"'),
    ...reports.flatMap(({ node }, k) => [
      box(16 + 130 * k, 44, BAR, BAR, COLOURS[k % COLOURS.length]),
      text(34 + 130 * k, 55, `Node ${node}`),
    ]),
    box(16 + 130 * reports.length, 42, 2, 16, INK),
    text(26 + 130 * reports.length, 55, 'target: a bar that ends left of it misses'),
  ];
  for (let power = low; power <= high; power++) {
    const [x, label] = [xOf(2 ** power), power < 0 ? `1/${2 ** -power}` : `${2 ** power}×`];
    shapes.push(box(x - 0.5, TOP - 6, 1, bottom - TOP + 6, power === 0 ? FAINT : GRID));
    for (const y of [TOP - 11, bottom + 16]) shapes.push(text(x, y, label, `text-anchor="middle" fill="${FAINT}"`));
  }
  for (const [index, { title, peer, target, speedUps }] of rows.entries()) {
    const y = TOP + pitch * index;
    const middle = y + (BAR * reports.length) / 2 + 4;
    shapes.push(text(16, middle, title), text(LEFT - 8, middle, peer, `text-anchor="end" fill="${FAINT}"`));
    for (const [k, speedUp] of speedUps.entries()) {
      if (speedUp === undefined) continue;
      const [from, to] = [xOf(Math.min(1, speedUp)), xOf(Math.max(1, speedUp))];
      const labelAt = Math.max(to, xOf(target) - to < 45 ? xOf(target) : 0) + 6;
      shapes.push(box(from, y + BAR * k, to - from, BAR - 1, COLOURS[k % COLOURS.length]));
      shapes.push(text(labelAt, y + BAR * k + 10, `${digits(Number(speedUp.toFixed(2)))}×`, 'font-size="11"'));
    }
    shapes.push(box(xOf(target) - 1, y - 3, 2, BAR * reports.length + 5, INK));
  }
  const style = `font-family="Helvetica, Arial, sans-serif" font-size="13" fill="${INK}"`;
  const head = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 30}" ${style}>`;
  return [head, '<title>The speed of sluice beside its peers</title>', ...shapes, '</svg>\n'].join('\n');
}
