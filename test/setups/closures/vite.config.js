import { resolve } from 'node:path';
import sluice from '@sluice/plugin/vite';

export default ({ command }) => ({
  plugins: [sluice()],
  resolve: { alias: { '@lib': resolve('src/lib') } },
  ssr: command === 'build' ? { noExternal: true, external: ['unbundled'] } : {},
  build: { ssr: 'src/main.ts', outDir: 'out/vite', minify: true },
});
