// What @sluice/pipeline builds on. No part of the public API.
export { TaskContext, watchChannel } from './tasks/context.js';
export { insideTask } from './tasks/inheritance.js';
export { loadTask } from './tasks/load.js';
export { discard, type Parcel, seal, unseal } from './tasks/parcel.js';
export { disposeState, isPerThread, openState, StateSource } from './tasks/state.js';
export { describeTask, type TaskSpec } from './tasks/task.js';
export { isThenable } from './tasks/thenable.js';
export { explainThrow } from './tasks/thrown.js';
export { timeLimitOf } from './tasks/time-limit.js';
export { transfersOf } from './tasks/transfer.js';
export { cpuQuota } from './threads/default-threads.js';
export { enterThread } from './threads/enter.js';
export { DEFAULT_GRACE, MAX_THREADS } from './threads/options.js';
export { type Program, programAt } from './threads/program.js';
export { crashCause, type RawThread, startThread } from './threads/start.js';
