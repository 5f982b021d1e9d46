import { resolve } from 'node:path';
import alias from '@rollup/plugin-alias';
import commonjs from '@rollup/plugin-commonjs';
import nodeResolve from '@rollup/plugin-node-resolve';
import sluice from '@sluice/plugin/rollup';
import esbuild from 'rollup-plugin-esbuild';

export default {
  input: 'src/main.ts',
  output: { dir: 'out/rollup' },
  external: ['unbundled'],
  plugins: [
    sluice(),
    alias({ entries: { '@lib': resolve('src/lib') } }),
    nodeResolve({ exportConditions: ['node'], extensions: ['.ts', '.js'] }),
    commonjs(),
    esbuild({ minify: true }),
  ],
};
