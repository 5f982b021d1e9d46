import type { Sender } from '@sluice/channel';
import { onAbort, takeOver } from '@sluice/channel/internal';
import { PipelineError } from '../error.js';
import { each } from './consume.js';
import type { Run } from './run.js';

/** A receiver that leaves with the last item has not closed early. The run has so long to find that it was the last. */
const LAST_ITEM_MS = 250;

/** Sends every item. `given` moves here, and is dropped when the run ends. */
export async function sendAll(run: Run, given: Sender<unknown>): Promise<void> {
  const sender = takeOver(given);
  const ended = new AbortController();
  const closed = (index?: number): void => {
    const message = 'The channel of into() was closed before the last item.';
    run.fail(new PipelineError('closed', message, { stage: 'consumer', index }));
  };
  let timer: NodeJS.Timeout | undefined;
  // While the source is quiet, no send would notice.
  const onClose = (): void => {
    timer = setTimeout(closed, LAST_ITEM_MS);
  };
  const { signal } = sender;
  const unhook = onAbort(signal, onClose);
  if (signal.aborted) onClose();
  run.onEnd(() => {
    unhook();
    clearTimeout(timer);
    ended.abort();
    sender.drop();
  });
  await each(run, (item, index) => {
    if (sender.trySend(item).ok) return undefined;
    return sender.send(item, { signal: ended.signal }).then((sent) => sent.ok || closed(index));
  });
}
