// Decides where each stage runs, and which neighbours are fused into one section.
import { dropResources } from '@sluice/channel/internal';
import { describeWithValues, releaseCapture } from '@sluice/pool/internal';
import { retryOf } from '../options.js';
import type { Handover } from './builder.js';
import type { BatchStage, Consumer, Demand, TaskStage } from './description.js';
import { type Callable, operators } from './operator.js';
import { folds } from './protocol.js';
import type { Run } from './run.js';
import type { SectionLayout } from './section-layout.js';

/** More calls in flight than this are not made, whatever `concurrency` allows. */
const MOST_CALLS = 16_384;

export type Step = SectionLayout | BatchStage;

export function isSection(step: Step | undefined): step is SectionLayout {
  return step !== undefined && 'stages' in step;
}

/** The steps between the source and the consumer. Throws if a task that must travel cannot. */
export function layOut(consumer: Omit<Consumer, 'read'>, run: Run): { steps: Step[]; demand: Demand } {
  const { source, stages } = consumer.description;
  const steps: Step[] = [];
  for (const stage of stages) {
    const step = 'tasks' in stage ? sectionOf(stage, run) : stage;
    // Lines are decoded by the first section, unless it must be given its items one by one.
    if (source.kind === 'text' && steps.length === 0 && (!isSection(step) || step.isSupervised))
      steps.push(emptySection(run, run.threads));
    const last = steps.at(-1);
    if (isSection(step) && isSection(last) && step.isPlain && last.isPlain && step.isLocal === last.isLocal) {
      last.stages.push(...step.stages);
      last.capacity = Math.min(last.capacity, step.capacity);
    } else {
      steps.push(step);
    }
  }
  if (source.kind === 'text' && steps.length === 0) steps.push(emptySection(run, run.threads));
  if (consumer.reducer ?? consumer.stopsAtFirst) {
    const last = steps.at(-1);
    // A failed call's last word is said on the calling thread, so there is where its outputs can be reduced.
    const isApart = isSection(last) && last.isSupervised && !consumer.stopsAtFirst && !folds(last);
    if (!isSection(last) || isApart) steps.push(emptySection(run, !last && source.kind === 'range' ? run.threads : 0));
    Object.assign(steps.at(-1) as SectionLayout, {
      reducer: consumer.reducer?.name,
      stopsAtFirst: consumer.stopsAtFirst === true,
    });
  }

  let supplier = 'source';
  for (const [k, step] of steps.entries()) {
    if (!isSection(step)) continue;
    step.supplier = supplier;
    supplier = step.stages.at(-1)?.names[0] ?? supplier;
    // Items wait for a stage in two places: among the outputs of the step before it, and in its own queue.
    const before = steps[k - 1];
    const half = Math.floor(step.capacity / 2);
    if (isSection(before)) [before.outputCapacity, step.capacity] = [half, Math.ceil(step.capacity / 2)];
    else if (k === 0 && source.kind === 'ahead') step.capacity = half;
  }
  const handover = steps.reduceRight(handoverBefore, consumer.handover ?? 'borrow');
  return { steps, demand: { handover, ...demandOf(steps[0]) } };
}

/** Tells a step what the next does with its outputs, and returns what it does with its inputs. */
function handoverBefore(next: Handover, step: Step): Handover {
  if (!isSection(step)) return step.keepsItems && next === 'borrow' ? 'keep' : next;
  // Calls that overlap on the calling thread cannot take turns with the steps around them.
  const overlaps = step.concurrency > 1;
  step.handover = !step.isLocal ? 'copy' : overlaps && next === 'borrow' ? 'keep' : next;
  return !step.isLocal ? 'copy' : overlaps ? 'keep' : 'borrow';
}

function demandOf(first: Step | undefined): Omit<Demand, 'handover'> {
  if (!isSection(first)) return { capacity: Infinity, mayNumberLate: false };
  // Numbers are known only in the source's order, and an operator that recovers from a throw needs them on the spot.
  const recovers = first.stages.some(({ operator }) => operators.get(operator)?.recover);
  return { capacity: first.capacity, mayNumberLate: (first.isOrdered || first.reducer !== undefined) && !recovers };
}

/** The section of one stage alone. */
export function sectionOf({ operator, tasks, caller, options, label }: TaskStage, run: Run): SectionLayout {
  const section = emptySection(run, run.threads === 0 ? 0 : (options.threads ?? run.threads));
  const specs = tasks.map((task) => {
    if (section.isLocal && typeof task === 'function') {
      releaseCapture(task);
      return task as Callable;
    }
    const spec = { ...describeWithValues(task), caller };
    const { captured } = spec;
    if (captured !== undefined) run.atLast(() => dropResources(captured.resources));
    return spec;
  });
  const names = specs.map(({ name }) => options.name ?? (name || label));
  const { places } = caller;
  run.stages.push({ names, places });
  const concurrency = Math.min(options.concurrency ?? section.concurrency, MOST_CALLS);
  const { timeout = Infinity } = options;
  const retry = retryOf(options.retry);
  const isSupervised = timeout !== Infinity || retry.times > 0;
  const isOwn = !section.isLocal && options.threads !== undefined;
  return {
    ...section,
    stages: [{ operator: operator.name, tasks: specs, names, places, options }],
    isOwn,
    threads: Math.min(section.threads, concurrency),
    asksForOne: options.concurrency === 1 || run.options.threads === 1,
    concurrency,
    isPlain: !isOwn && !isSupervised && options.concurrency === undefined,
    mostPerBatch: isSupervised ? 1 : Infinity,
    isSupervised,
    timeout,
    retry,
    capacity: options.capacity ?? Infinity,
  };
}

function emptySection(run: Run, threads: number): SectionLayout {
  return {
    stages: [],
    reducer: undefined,
    stopsAtFirst: false,
    isOrdered: run.options.ordered ?? true,
    isLocal: threads === 0,
    isOwn: false,
    threads,
    asksForOne: false,
    concurrency: Math.max(1, threads),
    isPlain: true,
    capacity: Infinity,
    outputCapacity: Infinity,
    mostPerBatch: Infinity,
    isSupervised: false,
    timeout: Infinity,
    retry: retryOf(),
    handover: threads === 0 ? 'keep' : 'copy',
    supplier: 'source',
  };
}
