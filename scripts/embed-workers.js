// Bundles each package's worker program into its dist/worker/text.js, from which a thread starts when an
// application's bundler has left the real file behind. Runs after tsc.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { root } from './project.js';

const PACKAGES = ['pool', 'pipeline'];

for (const name of PACKAGES) {
  const file = join(root, 'packages', name, 'dist/worker/text.js');
  // Emptied first, or a worker that can start threads would hold its previous self.
  writeFileSync(file, "export const text = '';\n");
  const { outputFiles } = buildSync({
    entryPoints: [join(file, '../main.js')],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    minifyWhitespace: true,
    define: { 'import.meta.url': 'undefined' },
  });
  writeFileSync(file, `export const text = ${JSON.stringify(outputFiles[0].text)};\n`);
}
