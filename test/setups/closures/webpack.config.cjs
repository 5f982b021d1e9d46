const { resolve } = require('node:path');
const sluice = require('@sluice/plugin/webpack');

module.exports = {
  mode: 'production',
  target: 'node',
  entry: './src/main.ts',
  output: { path: resolve('out/webpack'), filename: 'main.cjs' },
  externals: { unbundled: 'commonjs unbundled' },
  resolve: { extensions: ['.ts', '.js'], alias: { '@lib': resolve('src/lib') } },
  module: { rules: [{ test: /\.ts$/, loader: 'esbuild-loader' }] },
  plugins: [sluice()],
};
