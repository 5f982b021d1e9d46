import type { PluginOptions } from './index.js';
import { plugin } from './plugin.js';

/** The plugin for webpack and Next. */
const sluice: (options?: PluginOptions) => { apply(compiler: unknown): void } = plugin.webpack;

// The second name is what `require()` gives.
export { sluice as default, sluice as 'module.exports' };
