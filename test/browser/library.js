import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { root } from '../harness.js';
import { siteOf } from './browsers.js';

const entryPoints = [join(root, 'test/browser/page.js')];
const [bundle] = buildSync({ entryPoints, bundle: true, format: 'esm', write: false }).outputFiles;

/** WebKit's GTK port has shared memory in all pages or in none. Safari, like the others, has it in isolated ones. */
const AS_SAFARI =
  'if (!crossOriginIsolated && /Version\\/.* Safari/.test(navigator.userAgent)) delete self.SharedArrayBuffer';

/** Runs `main` in a page that has the globals of page.js, and resolves to what it returns. The code `first` runs before sluice. */
export function inPage(browser, main, { headers, files, first = '' } = {}) {
  const site = siteOf({ '/page.js': bundle.text, ...files }, headers);
  return browser.visit(site, `() => { ${AS_SAFARI}; ${first}; return import('/page.js').then(${main}); }`);
}
