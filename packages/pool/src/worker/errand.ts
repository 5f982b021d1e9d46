// The thread's side of `spawn`.
import { dropResources, now, type Resource, sendsSettled } from '@sluice/channel/internal';
import { TaskContext, watchChannel } from '../tasks/context.js';
import { loadTask } from '../tasks/load.js';
import { encode, unseal } from '../tasks/parcel.js';
import { explainThrow } from '../tasks/thrown.js';
import { isTooLate } from '../tasks/time-limit.js';
import { BEGUN, type Errand, type Links, type Report, WAITING } from '../threads/errand.js';
import type { Mailbox } from '../threads/mailbox.js';

export async function runErrand(errand: Errand, mailbox: Mailbox<never, Report>): Promise<void> {
  const { stop, stow } = unseal(errand.links).value as Links;
  const context = new TaskContext(undefined, 0, watchChannel(stop), errand.deadline, errand.limit);
  let missedStart = false;

  /** Copies the outcome now, and returns a function that reports it. */
  const prepare = (kind: 'returned' | 'threw', value: unknown): (() => void) => {
    if (missedStart || now() >= errand.limit) return () => mailbox.post({ kind: 'late' });
    const { content, foreign, transfers } = encode(value);
    const bytes = content instanceof Uint8Array ? content : undefined;
    if (!(content instanceof Uint8Array)) stow.trySend(content);
    return () => mailbox.post({ kind, bytes, foreign }, transfers);
  };

  let resources: readonly Resource[] = [];
  try {
    // Opened first, so that the handles are dropped with this thread even if the parent is blocked.
    const input = unseal(errand.input);
    resources = input.resources;
    const task = await loadTask(errand.task);
    missedStart = isTooLate(errand, now());
    const mayBegin = !missedStart && Atomics.compareExchange(errand.progress, 0, WAITING, BEGUN) === WAITING;
    const report = prepare('returned', mayBegin ? await task(input.value, context) : undefined);
    dropResources(resources);
    // A task has not succeeded until its sends have. A failure is reported at once, so that a scope can act on it.
    await sendsSettled();
    report();
  } catch (thrown) {
    prepare('threw', explainThrow(thrown))();
    dropResources(resources);
    await sendsSettled();
  }
}
