// What @sluice/pipeline builds on. No part of the public API.

export { cpuQuota, insideTask, reportAtExit } from '#platform';
export { ExitReport } from './exit-report.js';
export { type Lease, type LeaseOptions, lease, threadsOf } from './pool/lease.js';
export { type LeaseContext, LOADING } from './pool/lease-protocol.js';
export { openStream, type StreamOptions } from './pool/leased-stream.js';
export { sharedPool } from './pool/shared-pool.js';
export type { Stream } from './pool/stream.js';
export { type Api, callerOf } from './task/caller.js';
export { capture, cloneCaptured, handOverCaptured, releaseCapture } from './task/closure.js';
export { TaskContext, watchChannel } from './task/context.js';
export { discard, type Envelope, seal, unseal } from './task/envelope.js';
export { asIterable } from './task/iterable.js';
export { loadTask } from './task/load.js';
export { disposeState, isPerThread, openState, StateSource, type ThreadState } from './task/state.js';
export { type Caller, describeTask, describeWithValues, moduleTask, type TaskSpec } from './task/task.js';
export { isThenable } from './task/thenable.js';
export { explainThrow } from './task/thrown.js';
export { timeLimitOf } from './task/time-limit.js';
export { transfersOf } from './task/transfer.js';

export { type Abort, locate } from './task-error.js';
export { checkDuration, DEFAULT_GRACE, MAX_THREADS } from './thread/options.js';
