import type { PluginOptions } from './index.js';
import { plugin } from './plugin.js';

/** The plugin for esbuild. It goes before others that load scripts. */
const sluice: (options?: PluginOptions) => { name: string; setup(build: unknown): void | Promise<void> } =
  plugin.esbuild;

// The second name is what `require()` gives.
export { sluice as default, sluice as 'module.exports' };
