import sluice from '@sluice/plugin/esbuild';
import { build } from 'esbuild';

const [format, outfile] = process.argv.slice(2);
await build({
  entryPoints: ['src/main.ts'],
  outfile,
  format,
  bundle: true,
  platform: 'node',
  minify: true,
  keepNames: true,
  external: ['unbundled'],
  plugins: [sluice()],
});
