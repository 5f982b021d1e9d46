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
export { type Scope, scope } from './spawn/scope.js';
export { spawn } from './spawn/spawn.js';
export type { Thread } from './spawn/spawned-thread.js';
export type { Context } from './task/context.js';
export { type PerThread, perThread } from './task/state.js';
export { type Remote, type Task, type TaskRef, tasks } from './task/task.js';
export { transfer } from './task/transfer.js';
export { TaskError, type TaskErrorKind } from './task-error.js';
export { defaultThreads } from './thread/default-threads.js';
export type { ThreadOptions } from './thread/options.js';
