/**
 * Channels, timers and semaphores that work across threads.
 *
 * What the state of a channel decides (closed, full, late) comes back as a `Result`; a mistake in the program throws
 * a {@link SluiceError}. A call named `x` waits without blocking the thread, `xSync` blocks it, and `tryX` never waits.
 *
 * @packageDocumentation
 */
/// <reference lib="esnext.disposable" preserve="true" />
export { type ChannelInfo, inspect } from './diagnostics/inspect.js';
export { ChannelError, type ChannelErrorKind, SluiceError, type WaitError } from './errors.js';
export { bounded, type ChannelOptions, unbounded } from './handles/channels.js';
export { Handle } from './handles/handle.js';
export { Permit } from './handles/permit.js';
export { Receiver, type SyncWait, type Wait } from './handles/receiver.js';
export { Semaphore } from './handles/semaphore.js';
export { Sender } from './handles/sender.js';
export { attach, type Ticket } from './handles/tickets.js';
export { after, at, never, tick } from './handles/timers.js';
export { Err, Ok, Result } from './result.js';
