import type { PluginOptions } from './index.js';
import { plugin } from './plugin.js';

/** The plugin for Rollup. It goes before the one that compiles TypeScript. */
const sluice: (options?: PluginOptions) => { name: string } = plugin.rollup;

// The second name is what `require()` gives.
export { sluice as default, sluice as 'module.exports' };
