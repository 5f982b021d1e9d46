// A worker gets one message by postMessage: its ticket. From then on it only blocks on channels.
import { attach, type Receiver, type Ticket } from '@sluice/channel';
import { selectSync } from '@sluice/select';
import { type Frame, TILE } from './frame.js';
import { colourAt } from './mandelbrot.js';

function draw({ view, corners, tiles, shutdown }: Frame): void {
  for (;;) {
    const { arm, result } = selectSync({ shutdown, corners }, { biased: true });
    if (arm === 'shutdown' || result.err) return;
    const corner = result.val;
    const pixels = new Uint8ClampedArray(4 * TILE * TILE);
    for (let i = 0; i < TILE * TILE; i++) {
      if (shutdown.isClosed) return;
      pixels.set(colourAt({ x: corner.x + (i % TILE), y: corner.y + Math.floor(i / TILE) }, view), 4 * i);
    }
    tiles.sendSync({ corner, pixels }, { signal: shutdown });
  }
}

self.onmessage = ({ data }: MessageEvent<Ticket<Receiver<Frame>>>): void => {
  for (const frame of attach(data)) {
    draw(frame);
    for (const handle of [frame.corners, frame.tiles, frame.shutdown]) handle.drop();
  }
};
