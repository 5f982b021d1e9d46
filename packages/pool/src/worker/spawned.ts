// The life of a thread that `spawn` started: one task, and one reply.
import { now, type Resource, sendsSettled, setEndReason } from '@sluice/channel/internal';
import { type Port, threadId } from '#platform';
import { BEGUN, type SpawnChannels, type SpawnSetup, WAITING } from '../spawn/protocol.js';
import { TaskContext, watchChannel } from '../task/context.js';
import { releaseResources, unseal } from '../task/envelope.js';
import { loadTask } from '../task/load.js';
import { isThenable } from '../task/thenable.js';
import { explainThrow } from '../task/thrown.js';
import { isTooLate } from '../task/time-limit.js';
import { abortOf, noteCancellation } from '../thread/cancellation.js';
import { encodeForPort } from '../thread/port-reply.js';
import { RETURNED, STOPPED, THREW, type ToParent, type ToThread } from '../thread/protocol.js';
import { failureOfTask } from './failure.js';

export async function runSpawned(setup: SpawnSetup, port: Port<ToThread, ToParent>): Promise<void> {
  const { stop, packed } = unseal(setup.channels).value as SpawnChannels;
  port.onMessage = (message) => message.type === 'cancellation' && noteCancellation(message);
  const watch = watchChannel(stop, { abort: () => abortOf(port, 0, 0) });
  const context = new TaskContext(undefined, 0, watch, setup.deadline, setup.limit);
  let missedStart = false;
  let failure: Error | undefined;

  /** Copies the outcome now, and returns a function that reports it. */
  const prepare = (kind: number, value: unknown): (() => void) => {
    const isLate = missedStart || now() >= setup.limit;
    failure = failureOfTask(kind, value, Atomics.load(setup.progress, 0) === BEGUN, watch, isLate);
    // This covers the Senders that the task has cloned or received.
    if (failure !== undefined) setEndReason(threadId, failure);
    const isWanted = !isLate && (failure === undefined || kind === THREW);
    const { encoded, transfers } = encodeForPort(isWanted ? value : undefined, (content) => packed.trySend(content));
    const reply = { kind: isLate ? STOPPED : kind, slot: 0, sequence: 0, beganAt: 0, runTime: 0, value: 0, encoded };
    return () => port.post({ type: 'reply', reply }, transfers);
  };

  let resources: readonly Resource[] = [];
  try {
    // Opened first, so that the handles are dropped with this thread even if the parent is blocked.
    const input = unseal(setup.input);
    resources = input.resources;
    const task = await loadTask(setup.task);
    missedStart = isTooLate(setup, now());
    const mayBegin = !missedStart && Atomics.compareExchange(setup.progress, 0, WAITING, BEGUN) === WAITING;
    const value = mayBegin ? task(input.value, context) : undefined;
    const report = prepare(RETURNED, isThenable(value) ? await value : value);
    releaseResources(resources, failure);
    // A task has not succeeded until its sends have. A failure is reported at once, so that a scope can act on it.
    await sendsSettled();
    report();
  } catch (thrown) {
    prepare(THREW, explainThrow(thrown))();
    releaseResources(resources, failure);
    await sendsSettled();
  }
}
