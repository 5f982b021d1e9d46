import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { withPage } from '../../test/browser/chromium.js';
import { root, suite } from '../../test/harness.js';

const test = suite('browser example');

/** The share of the canvas that is black, that is, inside the set, and the share that is not painted at all. */
function measureCanvas() {
  const canvas = document.querySelector('canvas');
  const pixels = new Uint32Array(canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.buffer);
  const shareOf = (colour) => pixels.filter((pixel) => pixel === colour).length / pixels.length;
  return { black: shareOf(0xff000000), blank: shareOf(0) };
}

test('it draws the Mandelbrot set, and a zoom cancels the picture before', async () => {
  const server = spawn(process.execPath, ['examples/browser/dist/serve.js'], {
    cwd: root,
    stdio: ['ignore', 'pipe', 2],
  });
  try {
    const [url] = /http\S+/.exec(await once(server.stdout, 'data'));
    await withPage(url, async (page) => {
      await page.getByText('Zoom ×1 · 240 of 240 tiles').waitFor();
      const { black, blank } = await page.evaluate(measureCanvas);
      // The set's area is 1.5066, and the canvas shows 4 by 2.4.
      assert.ok(Math.abs(black * 4 * 2.4 - 1.5066) < 0.02, `an area of ${black * 4 * 2.4}`);
      assert.equal(blank, 0);

      // Two clicks in one turn of the event loop: the first zoom cannot have finished.
      await page.evaluate(() => {
        const canvas = document.querySelector('canvas');
        const { x, y } = canvas.getBoundingClientRect();
        for (const at of [
          [445, 255],
          [480, 288],
        ]) {
          canvas.dispatchEvent(new MouseEvent('click', { clientX: x + at[0], clientY: y + at[1] }));
        }
      });
      await page.getByText(/Zoom ×16 · 240 of 240 tiles.*cancelled: 1$/).waitFor();
      assert.ok((await page.evaluate(measureCanvas)).black > 0.3);
      if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
    });
  } finally {
    server.kill();
  }
});

test.run();
