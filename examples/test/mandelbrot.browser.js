import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { browserSuite } from '../../test/browser/browsers.js';
import { root } from '../../test/harness.js';

const test = browserSuite('browser example');

/** Runs in the page. Measures the first picture, and the one after two zooms. */
async function drawAndZoom() {
  const canvas = document.querySelector('canvas');
  /** The share of the canvas that is black, that is, inside the set, and the share that is not painted at all. */
  const measureAt = async (wanted) => {
    const status = document.querySelector('output');
    for (const limit = Date.now() + 80_000; !status.value.startsWith(wanted); ) {
      if (Date.now() > limit) throw new Error(`The page says "${status.value}", and not "${wanted}".`);
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    const pixels = new Uint32Array(canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.buffer);
    const shareOf = (colour) => pixels.filter((pixel) => pixel === colour).length / pixels.length;
    return { black: shareOf(0xff000000), blank: shareOf(0), status: status.value };
  };
  const whole = await measureAt('Zoom ×1 · 240 of 240 tiles');
  // Two clicks in one turn of the event loop: the first zoom cannot have finished.
  const { x, y, width } = canvas.getBoundingClientRect();
  const scale = width / canvas.width;
  const click = (left, top) =>
    canvas.dispatchEvent(new MouseEvent('click', { clientX: x + left * scale, clientY: y + top * scale }));
  click(445, 255);
  click(480, 288);
  return [whole, await measureAt('Zoom ×16 · 240 of 240 tiles')];
}

test('it draws the Mandelbrot set, and a zoom cancels the picture before', async (browser) => {
  const server = spawn(process.execPath, ['examples/browser/dist/serve.js'], {
    cwd: root,
    stdio: ['ignore', 'pipe', 2],
  });
  // If the test runs out of time, a server that outlived this process would keep the runner waiting.
  process.once('exit', () => server.kill());
  try {
    const [url] = /http\S+/.exec(await once(server.stdout, 'data'));
    const [whole, zoomed] = await browser.visit((path) => fetch(new URL(path, url)), drawAndZoom);
    // The set's area is 1.5066, and the canvas shows 4 by 2.4.
    assert.ok(Math.abs(whole.black * 4 * 2.4 - 1.5066) < 0.02, `an area of ${whole.black * 4 * 2.4}`);
    assert.equal(whole.blank, 0);
    assert.match(zoomed.status, /cancelled: 1$/);
    assert.ok(zoomed.black > 0.3);
  } finally {
    server.kill();
  }
});

test.run();
