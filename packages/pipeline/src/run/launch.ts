// Puts a run together from a pipeline's description, and starts it.
import { bounded } from '@sluice/channel';
import { StateSource, sharedPool } from '@sluice/pool/internal';
import type { BatchIterator } from './batch.js';
import type { Consumer } from './description.js';
import { isSection, layOut } from './layout.js';
import { Leases } from './leases.js';
import { LocalExecutor } from './local-executor.js';
import { LocalState } from './local-state.js';
import { PoolExecutor } from './pool-executor.js';
import type { SectionPlan } from './protocol.js';
import { Run } from './run.js';
import { Section } from './section.js';
import type { SectionLayout } from './section-layout.js';

/** The leases that a run's sections share. */
const sharedLeases = new WeakMap<Run, Leases>();

/** A mistake throws, and leaves the source as it was. */
export function launch(consumer: Omit<Consumer, 'read'>, isAlwaysAwaited = true): Run {
  const { source, stages, options } = consumer.description;
  const hasErrors = stages.some((stage) => 'tasks' in stage && stage.operator.recover);
  const run = new Run(options, source.kind === 'text' ? 'line' : 'item', hasErrors, isAlwaysAwaited);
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
  const { reducer, stopsAtFirst, handover, concurrency } = layout;
  const { hasErrors, noun, deadline, limit } = run;
  const stages = layout.stages.map(({ operator, tasks, names, places }) => ({ operator, tasks, names, places }));
  const mostPerReport = Math.min(1024, Math.floor(layout.outputCapacity / (2 * concurrency)));
  const plan: SectionPlan = {
    stages,
    reducer,
    stopsAtFirst,
    handover,
    concurrency,
    mostPerReport,
    hasErrors,
    noun,
    deadline,
    limit,
  };
  const hold = <S extends { drop(): void }>(state: S): S => {
    run.atLast(() => state.drop());
    return state;
  };
  if (layout.isLocal) {
    const states = layout.stages.map(({ options }) => hold(new LocalState(options.state)));
    return (upstream) =>
      new Section(run, upstream, layout, plan, (section) => new LocalExecutor(run, plan, states, section));
  }
  const states = layout.stages.map(({ options: { state } }) =>
    state === undefined ? state : hold(new StateSource(state)),
  );
  return (upstream) =>
    new Section(
      run,
      upstream,
      layout,
      plan,
      (section) => new PoolExecutor(run, leasesFor(run, layout), plan, layout, states, section),
    );
}

function leasesFor(run: Run, { isOwn, threads }: SectionLayout): Leases {
  // The block of text at hand survives each collection, so V8 would go on doubling the young generation of a thread
  // that reads lines: by 25 MB over a gigabyte. Other threads have no such limit, as it slows large tasks by a third.
  const isLean = run.noun === 'line';
  if (isOwn) return new Leases(run, sharedPool(isLean), true, threads);
  const { pool } = run.options;
  const leases = sharedLeases.get(run) ?? new Leases(run, pool ?? sharedPool(isLean), pool === undefined, run.threads);
  sharedLeases.set(run, leases);
  return leases;
}
