/**
 * A producer, transforms and a consumer, spread over threads.
 *
 * @example
 * ```ts
 * import { range } from '@sluice/pipeline';
 *
 * const total = await range(1_000_000).map((n) => Math.sqrt(n)).sum();
 * console.log(Math.round(total.unwrap())); // 666666166
 * ```
 * @module @sluice/pipeline
 */
export { PipelineError } from './error.js';
export type { Progress, RunOptions, StageOptions } from './options.js';
export type { Pipeline } from './pipeline.js';
export { chunks } from './sources/chunks.js';
export { foldTree } from './sources/fold-tree.js';
export { from } from './sources/from.js';
export { lines } from './sources/lines.js';
export { produce } from './sources/produce.js';
export { range } from './sources/range.js';
export { walk } from './sources/walk.js';
export { zip } from './sources/zip.js';
