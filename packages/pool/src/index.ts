/**
 * Runs functions on other threads: one thread each with {@link spawn} and {@link scope}, or in a {@link Pool} that
 * keeps deadlines, pushes back when it is full, and replaces threads that die.
 *
 * @module
 */
export type { Job } from './pool/job.js';
export type { Latency } from './pool/latency.js';
export type { JobOptions, PoolOptions } from './pool/options.js';
export { Pool } from './pool/pool.js';
export type { PoolStats } from './pool/stats.js';
export { TaskError, type TaskErrorKind } from './task-error.js';
export type { Context } from './tasks/context.js';
export { type PerThread, perThread } from './tasks/state.js';
export { type Remote, type Task, type TaskRef, tasks } from './tasks/task.js';
export { transfer } from './tasks/transfer.js';
export { defaultThreads } from './threads/default-threads.js';
export type { ThreadOptions } from './threads/options.js';
export { type Scope, scope } from './threads/scope.js';
export { spawn, type Thread } from './threads/spawn.js';
