// Bundles the page and the module of its task, and serves them on loopback. Usage: npm run browser -- [PORT]
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

/** Browsers give shared memory only to a page that these two headers isolate. */
const ISOLATION = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' };

const here = (file: string): string => fileURLToPath(new URL(file, import.meta.url));
const entryPoints = [here('page.js'), here('mandelbrot.js')];
const { outputFiles } = buildSync({ entryPoints, bundle: true, format: 'esm', outdir: '/', write: false });
const files = new Map(outputFiles.map(({ path, text }) => [`/${basename(path)}`, text]));
files.set('/', readFileSync(here('../index.html'), 'utf8'));

const server = createServer(({ url = '' }, response) => {
  const type = url === '/' ? 'text/html' : 'text/javascript';
  response.writeHead(files.has(url) ? 200 : 404, { ...ISOLATION, 'Content-Type': type }).end(files.get(url));
});
server.listen(Number(process.argv[2] ?? 0), '127.0.0.1', () => {
  console.log(`Open http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
});
