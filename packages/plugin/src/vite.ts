import type { PluginOptions } from './index.js';
import { plugin } from './plugin.js';

/** The plugin for Vite and vitest. */
const sluice: (options?: PluginOptions) => { name: string } = plugin.vite;

// The second name is what `require()` gives.
export { sluice as default, sluice as 'module.exports' };
