// A pipeline draws the tiles on all cores, and the page paints them as they come back. It never blocks.
import { from } from '@sluice/pipeline';
import { defaultThreads, tasks } from '@sluice/pool';
import type { Point, Tile, View } from './mandelbrot.js';

const { draw } = tasks<typeof import('./mandelbrot.js')>(new URL('./mandelbrot.js', import.meta.url));

const canvas = document.querySelector('canvas') as HTMLCanvasElement;
const status = document.querySelector('output') as HTMLOutputElement;
const context = canvas.getContext('2d') as CanvasRenderingContext2D;
const { width, height } = canvas;

const side = 48;
const columns = width / side;
const fromMiddle = ({ corner: { x, y } }: Tile): number => Math.hypot(x + (side - width) / 2, y + (side - height) / 2);
const tiles = Array.from({ length: columns * (height / side) }, (_, i) => ({
  corner: { x: (i % columns) * side, y: Math.floor(i / columns) * side },
  side,
})).sort((a, b) => fromMiddle(a) - fromMiddle(b));

let view: View;
let drawing: AbortController | undefined;
let cancelled = 0;

async function show(centre: Point, step: number): Promise<void> {
  const zoom = 4 / width / step;
  const origin = { x: centre.x - (step * width) / 2, y: centre.y - (step * height) / 2 };
  view = { origin, step, iterations: 1000 + 300 * Math.max(0, Math.log2(zoom)) };

  drawing?.abort();
  drawing = new AbortController();
  let painted = 0;
  const result = await from(tiles)
    .map(draw, { state: view })
    .with({ ordered: false, signal: drawing.signal })
    .forEach(({ corner, pixels }) => {
      context.putImageData(new ImageData(pixels, side), corner.x, corner.y);
      status.value = `Zoom ×${zoom} · ${++painted} of ${tiles.length} tiles · threads: ${defaultThreads()} · pictures cancelled: ${cancelled}`;
    });
  if (result.ok) return;
  if (result.val.kind !== 'aborted') status.value = result.val.message;
  // A click can also come between the last tile and the end of the run.
  else if (painted < tiles.length) cancelled++;
}

canvas.addEventListener('click', ({ offsetX, offsetY, shiftKey }) => {
  const [x, y] = [(offsetX * width) / canvas.clientWidth, (offsetY * height) / canvas.clientHeight];
  const factor = shiftKey ? 1 / 4 : 4;
  // The old picture, stretched, stands in until the tiles arrive.
  context.drawImage(canvas, width / 2 - x * factor, height / 2 - y * factor, width * factor, height * factor);
  show({ x: view.origin.x + x * view.step, y: view.origin.y + y * view.step }, view.step / factor);
});

show({ x: -0.6, y: 0 }, 4 / width);
