import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { installed } from '../../scripts/toolbox.js';

const { chromium } = createRequire(import.meta.url)(join(installed('playwright-core@1'), 'playwright-core'));

const executablePath =
  process.env.CHROMIUM ??
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);
assert.ok(executablePath, 'There is no chromium on the PATH. Install it, or set CHROMIUM to a browser’s path.');

const OFFLINE = ['--disable-quic', '--disable-background-networking', '--disable-component-update', '--disable-sync'];

const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--no-first-run', ...OFFLINE] });

/** Opens `url` in a headless browser and calls `use(page)`. An uncaught error in the page fails it. */
export async function withPage(url, use) {
  const page = await browser.newPage({ viewport: { width: 1024, height: 760 } });
  try {
    page.setDefaultTimeout(0);
    const crashed = new Promise((_, reject) => page.on('pageerror', reject));
    return await Promise.race([crashed, page.goto(url).then(() => use(page))]);
  } finally {
    await page.close();
  }
}
