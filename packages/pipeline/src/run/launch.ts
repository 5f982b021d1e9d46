// Puts a run together from a pipeline's description, and starts it.
import { bounded } from '@sluice/channel';
import { StateSource, sharedPool } from '@sluice/pool/internal';
import type { BatchIterator } from './batch.js';
import { type Consumer, hasErrors } from './description.js';
import { isSection, layOut } from './layout.js';
import { Leases } from './leases.js';
import { LocalExecutor } from './local-executor.js';
import { LocalState } from './local-state.js';
import { PoolExecutor } from './pool-executor.js';
import type { Executor, Listener, SectionPlan } from './protocol.js';
import { Run } from './run.js';
import { Section } from './section.js';
import type { SectionLayout } from './section-layout.js';
import { Supervision } from './supervision.js';

/** The leases that a run's sections share. */
const sharedLeases = new WeakMap<Run, Leases>();

/** A mistake throws, and leaves the source as it was. */
export function launch(consumer: Omit<Consumer, 'read'>, isAlwaysAwaited = true): Run {
  const { source, options } = consumer.description;
  const run = new Run(
    options,
    source.kind === 'text' ? 'line' : 'item',
    hasErrors(consumer.description),
    isAlwaysAwaited,
  );
  try {
    const { steps, demand } = layOut(consumer, run);
    source.check?.();
    // Throws if the heap is full, while the source and the handles in the stages' state are still the caller's.
    for (const handle of bounded(0)) handle.drop();
    const openers = steps.map((step) =>
      isSection(step)
        ? prepareSection(run, step)
        : (upstream: BatchIterator) => step.open(upstream, run.progress.addStage(step.label, 0)),
    );
    run.output = source.open(run, demand);
    for (const open of openers) run.output = open(run.output);
    run.start();
  } catch (error) {
    void run.end();
    throw error;
  }
  return run;
}

/** Takes over the `state` of the section's stages, whose handles move now. The function returned makes the section. */
export function prepareSection(run: Run, layout: SectionLayout): (upstream: BatchIterator) => Section {
  const { reducer, stopsAtFirst, handover, concurrency, timeout, isSupervised } = layout;
  const { noun, deadline, limit } = run;
  const stages = layout.stages.map(({ operator, tasks, names, places }) => ({ operator, tasks, names, places }));
  const mostPerReport = Math.min(1024, Math.floor(layout.outputCapacity / (2 * concurrency)));
  const plan: SectionPlan = {
    stages,
    reducer,
    stopsAtFirst,
    handover,
    concurrency,
    mostPerReport,
    hasErrors: run.hasErrors,
    timeout,
    isSupervised,
    noun,
    deadline,
    limit,
  };
  const hold = <S extends { drop(failure?: Error): void }>(state: S): S => {
    run.atLast(() => state.drop(run.failure));
    return state;
  };
  let executorFor: (listener: Listener) => Executor;
  if (layout.isLocal) {
    const states = layout.stages.map(({ options }) => hold(new LocalState(options.state)));
    executorFor = (listener) => new LocalExecutor(run, plan, states, listener);
  } else {
    const states = layout.stages.map(({ options: { state } }) =>
      state === undefined ? state : hold(new StateSource(state)),
    );
    executorFor = (listener) => new PoolExecutor(run, leasesFor(run, layout), plan, layout, states, listener);
  }
  const supervised = (section: Listener): Executor => new Supervision(run, plan, layout, section, executorFor);
  return (upstream) => new Section(run, upstream, layout, plan, isSupervised ? supervised : executorFor);
}

function leasesFor(run: Run, { isOwn, isSupervised, threads }: SectionLayout): Leases {
  // The block of text at hand survives each collection, so V8 would go on doubling the young generation of a thread
  // that reads lines: by 25 MB over a gigabyte. Other threads have no such limit, as it slows large tasks by a third.
  const isLean = run.noun === 'line';
  if (isOwn) return new Leases(run, sharedPool(isLean), true, threads);
  const { pool } = run.options;
  const leases = (): Leases => new Leases(run, pool ?? sharedPool(isLean), pool === undefined, run.threads);
  // Its threads may be killed, which must hit no other section.
  if (isSupervised) return leases();
  if (!sharedLeases.has(run)) sharedLeases.set(run, leases());
  return sharedLeases.get(run) as Leases;
}
