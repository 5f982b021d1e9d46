// The program in `app`, as each bundler builds it from installed packages, with and without the plugin.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import esbuildPlugin from '@sluice/plugin/esbuild';
import webpackPlugin from '@sluice/plugin/webpack';
import { build } from 'esbuild';
import { installed, nodeOf } from '../../scripts/toolbox.js';
import { root } from '../harness.js';
import { browserSuite, ISOLATED, siteOf } from './browsers.js';

const test = browserSuite('bundlers');

// Copies, since Vite treats a linked package as the project's own code.
const project = mkdtempSync(join(tmpdir(), 'sluice-bundlers-'));
process.on('exit', () => rmSync(project, { recursive: true, maxRetries: 10 }));
cpSync(join(root, 'test/browser/app'), project, { recursive: true });
for (const name of ['@sluice/channel', '@sluice/pool', '@sluice/pipeline', 'ts-results', 'tslib']) {
  cpSync(join(root, 'node_modules', name), join(project, 'node_modules', name), { recursive: true, dereference: true });
}

const webpack = promisify(createRequire(import.meta.url)(join(installed('webpack@5'), 'webpack')));
const [node, vite] = [nodeOf(26), join(installed('vitest@5'), 'vite/bin/vite.js')];

/** Writes a page and a configuration for an entry. */
function configureVite(entry, hasPlugin) {
  const plugin = JSON.stringify(import.meta.resolve('@sluice/plugin/vite'));
  const config = `export default {
    plugins: ${hasPlugin} ? [(await import(${plugin})).default()] : [],
    server: { host: '127.0.0.1', headers: ${JSON.stringify(ISOLATED)} },
    build: { assetsDir: '', rollupOptions: { output: { entryFileNames: '${entry}' } } },
  };`;
  writeFileSync(join(project, 'index.html'), `<!doctype html><script type="module" src="/${entry}"></script>`);
  writeFileSync(join(project, 'vite.config.mjs'), config);
}

/** Each builds for production, into the folder `out`. */
const BUNDLERS = {
  async esbuild(entry, hasPlugin, out) {
    const [entryPoints, plugins] = hasPlugin ? [[entry], [esbuildPlugin()]] : [[entry, 'work.js'], []];
    const options = { absWorkingDir: project, entryPoints, plugins, outdir: out };
    assert.deepEqual((await build({ ...options, bundle: true, format: 'esm', minify: true })).warnings, []);
  },
  async webpack(entry, hasPlugin, out) {
    const plugins = hasPlugin ? [webpackPlugin()] : [];
    const output = { path: out, filename: entry, publicPath: '/' };
    const stats = await webpack({
      mode: 'production',
      context: project,
      entry: `./${entry}`,
      output,
      plugins,
      performance: false,
    });
    assert.ok(!stats.hasErrors() && !stats.hasWarnings(), stats.toString());
  },
  async Vite(entry, hasPlugin, out) {
    configureVite(entry, hasPlugin);
    const { stderr } = await promisify(execFile)(node, [vite, 'build', '--outDir', out], { cwd: project });
    assert.doesNotMatch(stderr, /externalized/);
  },
};

const PROGRAMS = [
  { entry: 'plain.js', hasPlugin: false, call: 'runPlain()', expected: ['hello', true, 42, 6] },
  { entry: 'closures.js', hasPlugin: true, call: 'runClosures(10)', expected: [[10, 12, 14], 8] },
];

for (const { entry, hasPlugin, call, expected } of PROGRAMS) {
  const how = hasPlugin ? 'with the plugin' : 'by itself';
  for (const [name, bundle] of Object.entries(BUNDLERS)) {
    const out = join(project, `${name}-${hasPlugin}`);
    let built;
    test(`${name} ${how}`, async (browser) => {
      built ??= bundle(entry, hasPlugin, out);
      await built;
      const files = Object.fromEntries(readdirSync(out).map((file) => [`/${file}`, readFileSync(join(out, file))]));
      assert.doesNotMatch(String(files[`/${entry}`]), /node:worker_threads/);
      assert.deepEqual(await browser.visit(siteOf(files), `() => import('/${entry}').then(() => ${call})`), expected);
    });
  }

  test(`Vite’s development server ${how}`, async (browser) => {
    configureVite(entry, hasPlugin);
    const server = spawn(node, [vite, '--port', '0'], {
      cwd: project,
      stdio: ['pipe', 'pipe', 2],
      env: { NO_COLOR: '1' },
    });
    try {
      let url;
      for await (const text of server.stdout.iterator({ destroyOnReturn: false })) {
        url = /http\S+/.exec(text)?.[0];
        if (url !== undefined) break;
      }
      // Vite's client would reload the page, and look for its socket on the test's own server.
      const site = (path) =>
        path === '/@vite/client'
          ? siteOf({ [path]: 'export const injectQuery = (url) => url;' })(path)
          : fetch(url + path.slice(1));
      assert.deepEqual(await browser.visit(site, `() => ${call}`), expected);
    } finally {
      server.kill();
    }
  });
}

test.run();
