// The life of a thread that `spawn` started: one task, and one reply.
import { dropResources, now, type Resource, sendsSettled } from '@sluice/channel/internal';
import type { Port } from '#platform';
import { BEGUN, type SpawnChannels, type SpawnSetup, WAITING } from '../spawn/protocol.js';
import { TaskContext, watchChannel } from '../task/context.js';
import { unseal } from '../task/envelope.js';
import { loadTask } from '../task/load.js';
import { explainThrow } from '../task/thrown.js';
import { isTooLate } from '../task/time-limit.js';
import { encodeForPort } from '../thread/port-reply.js';
import { RETURNED, STOPPED, THREW, type ToParent, type ToThread } from '../thread/protocol.js';

export async function runSpawned(setup: SpawnSetup, port: Port<ToThread, ToParent>): Promise<void> {
  const { stop, packed } = unseal(setup.channels).value as SpawnChannels;
  const context = new TaskContext(undefined, 0, watchChannel(stop), setup.deadline, setup.limit);
  let missedStart = false;

  /** Copies the outcome now, and returns a function that reports it. */
  const prepare = (kind: number, value: unknown): (() => void) => {
    const isLate = missedStart || now() >= setup.limit;
    const { encoded, transfers } = encodeForPort(isLate ? undefined : value, (content) => packed.trySend(content));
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
    const report = prepare(RETURNED, mayBegin ? await task(input.value, context) : undefined);
    dropResources(resources);
    // A task has not succeeded until its sends have. A failure is reported at once, so that a scope can act on it.
    await sendsSettled();
    report();
  } catch (thrown) {
    prepare(THREW, explainThrow(thrown))();
    dropResources(resources);
    await sendsSettled();
  }
}
