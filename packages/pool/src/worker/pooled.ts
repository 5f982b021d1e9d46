// The life of a pool's thread: make the state, take jobs until told to stop, dispose of the state.
import { never } from '@sluice/channel';
import { now, ownBlockedFlag, PARENT_THREAD, sendsSettled, useCodec, wakeSources } from '@sluice/channel/internal';
import { type Port, threadId } from '#platform';
import { ControlBlock } from '../pool/control-block.js';
import { offerCodec, replyCodec, type WorkerChannels, type WorkerSetup } from '../pool/protocol.js';
import { TaskContext } from '../task/context.js';
import { encode, unseal } from '../task/envelope.js';
import { loadTask } from '../task/load.js';
import { openState, type ThreadState } from '../task/state.js';
import { explainThrow } from '../task/thrown.js';
import { noteCancellation } from '../thread/cancellation.js';
import type { ToParent, ToThread } from '../thread/protocol.js';
import { Intake } from './intake.js';
import { LeaseHost } from './leases.js';
import { Loader } from './loader.js';
import { Recycler } from './recycler.js';
import { Replier } from './replier.js';
import { Runner } from './runner.js';

export async function runPooled(setup: WorkerSetup, port: Port<ToThread, ToParent>): Promise<void> {
  const { worker } = setup;
  const control = new ControlBlock(setup.control, setup.workers);
  const channels = unseal(setup.channels).value as WorkerChannels;
  useCodec(channels.offers, offerCodec);
  useCodec(channels.ownOffers, offerCodec);
  useCodec(channels.replies, replyCodec);
  const replier = new Replier(channels.replies, control.ownerParker, port, setup.spins);
  const loader = new Loader(setup.tasks, port, replier);
  const intake = new Intake(setup, control, channels);
  port.onMessage = (message) => {
    if (message.type === 'stop') intake.stop();
    else if (message.type === 'task') setup.tasks[message.id] = message.spec;
    else if (message.type === 'cancellation') noteCancellation(message);
    else replier.onAnswer(message);
  };
  const report = (type: Extract<ToParent, { bytes: unknown }>['type'], thrown: unknown): void =>
    port.post({ type, bytes: encode(explainThrow(thrown)).content as Uint8Array });

  let runner: Runner | undefined;
  wakeSources.add(() => (runner?.isFull(setup.concurrency) ? [] : PARENT_THREAD));

  let state: ThreadState;
  try {
    await Promise.all(setup.preload.map((spec) => loadTask(spec)));
    const uncancelled = { isCancelled: () => false, open: () => never() };
    state = await openState(setup.state, new TaskContext(undefined, worker, uncancelled));
  } catch (thrown) {
    report('setUpFailed', thrown);
    return;
  }

  const leases = new LeaseHost(setup.formerId ?? threadId, control, worker, replier, (error) => {
    report('strayError', error);
    intake.stop();
  });
  control.setFree(worker, true);
  port.post({ type: 'ready', at: now(), blockedFlag: ownBlockedFlag() });
  runner = new Runner(setup, control, state.state, loader, replier, leases);
  runner.recycler = setup.recycle && new Recycler(setup.recycle, () => intake.stop());
  await intake.run(runner);

  port.post({ type: 'stopping', isRecycled: runner.recycler?.hasStopped ?? false });
  for (const dispose of [...leases.disposers, state.dispose]) {
    await dispose().catch((thrown: unknown) => report('disposalFailed', thrown));
  }
  await sendsSettled();
}
