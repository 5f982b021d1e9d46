import { Sender, type Wait } from '@sluice/channel';
import { badArgument, failResources, failureOf, now, onAbort, startTimer, takeOver } from '@sluice/channel/internal';
import { PipelineError } from '../error.js';
import type { Consumer, Description } from '../run/description.js';
import { each, withWait } from '../run/read.js';
import type { Run } from '../run/run.js';

/** A receiver that leaves with the last item has not closed early. The run has so long to find that it was the last. */
const LAST_ITEM_MS = 250;

export function into(description: Description, sender: Sender<unknown>, wait?: Wait): Consumer<void> {
  if (!(sender instanceof Sender)) throw badArgument('The argument of into()', 'a Sender', sender);
  // Throws if it was moved or dropped, while the source is still untouched.
  sender.clone().drop();
  return { description: withWait(description, wait), read: (run) => sendAll(run, takeOver(sender)) };
}

function sendAll(run: Run, sender: Sender<unknown>): Promise<void> {
  const ended = new AbortController();
  const closed = (index?: number): void => {
    const message = `The channel of into() was closed before the last item${failureOf(sender) ? '' : '.'}`;
    run.fail(new PipelineError('closed', message, { stage: 'consumer', index, ...failureOf(sender) }));
  };
  const release = (): void => (run.failure === undefined ? sender.drop() : failResources([sender], run.failure));
  let stopTimer: (() => void) | undefined;
  // While the source is quiet, no send would notice.
  const onClose = (): void => {
    stopTimer = startTimer(now() + LAST_ITEM_MS, closed);
  };
  const { signal } = sender;
  const unhook = onAbort(signal, onClose);
  if (signal.aborted) onClose();
  run.onEnd(() => {
    unhook();
    stopTimer?.();
    ended.abort();
    if (run.failure !== undefined) release();
  });
  // Clearing up can still fail the run, and the receivers should not take its output for a whole one before that.
  run.atLast(release);
  return each(run, (item, index) => {
    if (sender.trySend(item).ok) return undefined;
    return sender
      .send(item, { signal: ended.signal })
      .then((sent) => sent.ok || run.ending !== undefined || closed(index));
  });
}
