// The page hands out tiles and paints them as they come back. It never blocks.
import { bounded, type Sender, unbounded } from '@sluice/channel';
import { type Frame, type Point, TILE, type Tile, type View } from './frame.js';

const canvas = document.querySelector('canvas') as HTMLCanvasElement;
const status = document.querySelector('output') as HTMLOutputElement;
const context = canvas.getContext('2d') as CanvasRenderingContext2D;
const { width, height } = canvas;
self.addEventListener('error', ({ message }) => status.replaceChildren(message));

const workers = Array.from({ length: navigator.hardwareConcurrency }, (): Sender<Frame> => {
  const [frames, inbox] = unbounded<Frame>({ name: 'frames' });
  new Worker(new URL('./worker.js', import.meta.url), { type: 'module' }).postMessage(inbox.detach());
  return frames;
});

const columns = width / TILE;
const fromMiddle = ({ x, y }: Point): number => Math.hypot(x + (TILE - width) / 2, y + (TILE - height) / 2);
const allCorners = Array.from({ length: columns * (height / TILE) }, (_, i) => ({
  x: (i % columns) * TILE,
  y: Math.floor(i / columns) * TILE,
})).sort((a, b) => fromMiddle(a) - fromMiddle(b));

let view: View;
let stop: Sender<never> | undefined;
let cancelled = 0;

async function show(centre: Point, step: number): Promise<void> {
  const zoom = 4 / width / step;
  const origin = { x: centre.x - (step * width) / 2, y: centre.y - (step * height) / 2 };
  view = { origin, step, iterations: 1000 + 300 * Math.max(0, Math.log2(zoom)) };

  // Dropping the last Sender closes the old picture's shutdown channel, in every worker at once.
  stop?.drop();
  const [nextStop, shutdown] = bounded<never>(0, { name: 'shutdown' });
  stop = nextStop;

  const [todo, corners] = unbounded<Point>({ name: 'corners' });
  const [tiles, finished] = bounded<Tile>(16, { name: 'tiles' });
  for (const worker of workers) {
    worker.trySend({ view, corners: corners.clone(), tiles: tiles.clone(), shutdown: shutdown.clone() });
  }
  await todo.sendMany(allCorners);
  for (const handle of [todo, corners, tiles]) handle.drop();

  for (let painted = 1; painted <= allCorners.length; painted++) {
    const tile = await finished.recv({ signal: shutdown });
    if (tile.err || shutdown.isClosed) {
      cancelled++;
      break;
    }
    const { corner, pixels } = tile.val;
    context.putImageData(new ImageData(pixels, TILE), corner.x, corner.y);
    status.value = `Zoom ×${zoom} · ${painted} of ${allCorners.length} tiles · workers: ${workers.length} · pictures cancelled: ${cancelled}`;
  }
  finished.drop();
  shutdown.drop();
}

canvas.addEventListener('click', ({ offsetX, offsetY, shiftKey }) => {
  const [x, y] = [(offsetX * width) / canvas.clientWidth, (offsetY * height) / canvas.clientHeight];
  const factor = shiftKey ? 1 / 4 : 4;
  // The old picture, stretched, stands in until the tiles arrive.
  context.drawImage(canvas, width / 2 - x * factor, height / 2 - y * factor, width * factor, height * factor);
  show({ x: view.origin.x + x * view.step, y: view.origin.y + y * view.step }, view.step / factor);
});

show({ x: -0.6, y: 0 }, 4 / width);
