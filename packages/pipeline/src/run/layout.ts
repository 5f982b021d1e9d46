// Decides where each stage runs, and which neighbours are fused into one segment.
import { describeTask } from '@sluice/pool/internal';
import type { Sink, StagePlan } from '../station/protocol.js';
import type { Description, HubStep, TaskStep } from './description.js';

/** More calls in flight than this are not made, whatever `concurrency` allows. */
const MOST_LANES = 16_384;

export interface SegmentLayout {
  kind: 'segment';
  stages: (StagePlan & Pick<TaskStep, 'options'>)[];
  sink: Sink;
  isLocal: boolean;
  /** Whether the threads are its own. */
  isOwn: boolean;
  threads: number;
  lanes: number;
  /** Whether it has the default lanes on the shared threads or the calling one, so that neighbours can join it. */
  isPlain: boolean;
  /** The most items in its own queue, and the most outputs that it holds for the next segment. */
  capacity: number;
  outputCapacity: number;
}

export type Link = SegmentLayout | HubStep;

/** Throws if a task that must travel cannot. `threads` is the run's number. */
export function layOut({ source, steps }: Description, sink: Sink, threads: number): Link[] {
  const links: Link[] = [];
  if (source.kind === 'text' && (steps.length === 0 || !('tasks' in steps[0]))) links.push(emptySegment(threads));
  for (const step of steps) {
    const link = 'tasks' in step ? segmentOf(step, threads) : step;
    const last = links.at(-1);
    if (link.kind === 'segment' && last?.kind === 'segment' && canFuse(last, link)) {
      last.stages.push(...link.stages);
      last.capacity = Math.min(last.capacity, link.capacity);
    } else {
      links.push(link);
    }
  }
  if (sink !== 'emit') {
    const isRange = links.length === 0 && source.kind === 'numbers';
    if (links.at(-1)?.kind !== 'segment') links.push(emptySegment(isRange ? threads : 0));
    (links.at(-1) as SegmentLayout).sink = sink;
  }
  // Items wait for a stage in two places: as outputs of the segment before it, and in its own queue.
  for (const [k, link] of links.entries()) {
    const before = links[k - 1];
    if (link.kind !== 'segment' || (k === 0 ? source.kind !== 'ahead' : before.kind !== 'segment')) continue;
    if (before?.kind === 'segment') before.outputCapacity = Math.floor(link.capacity / 2);
    link.capacity = before === undefined ? Math.floor(link.capacity / 2) : Math.ceil(link.capacity / 2);
  }
  return links;
}

/** The segment of one stage alone. */
export function segmentOf({ kind, tasks, options, label }: TaskStep, runThreads: number): SegmentLayout {
  const segment = emptySegment(runThreads === 0 ? 0 : (options.threads ?? runThreads));
  const specs = tasks.map((task) =>
    segment.isLocal && typeof task === 'function' ? (task as StagePlan['tasks'][number]) : describeTask(task),
  );
  const names = specs.map(({ name }) => options.name ?? (name || label));
  const lanes = Math.min(options.concurrency ?? segment.lanes, MOST_LANES);
  const isOwn = !segment.isLocal && options.threads !== undefined;
  return {
    ...segment,
    stages: [{ kind, tasks: specs, names, options }],
    isOwn,
    threads: Math.min(segment.threads, lanes),
    lanes,
    isPlain: !isOwn && options.concurrency === undefined,
    capacity: options.capacity ?? Infinity,
  };
}

function emptySegment(threads: number): SegmentLayout {
  return {
    kind: 'segment',
    stages: [],
    sink: 'emit',
    isLocal: threads === 0,
    isOwn: false,
    threads,
    lanes: Math.max(1, threads),
    isPlain: true,
    capacity: Infinity,
    outputCapacity: Infinity,
  };
}

function canFuse(first: SegmentLayout, second: SegmentLayout): boolean {
  return first.isPlain && second.isPlain && first.isLocal === second.isLocal;
}
