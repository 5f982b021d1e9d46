import type { Task, TaskError } from '@sluice/pool';
import { handOverCaptured, openStream, type Stream, sharedPool, type TaskSpec } from '@sluice/pool/internal';
import { pipelineOf } from '../chain.js';
import { PipelineError } from '../error.js';
import { flatMap } from '../operators/flat-map.js';
import type { Items, Pipeline } from '../pipeline.js';
import { type BatchIterator, batchOf, only } from '../run/batch.js';
import type { Demand, Source, TaskStage } from '../run/description.js';
import { prepareSection } from '../run/launch.js';
import { sectionOf } from '../run/layout.js';
import type { Run } from '../run/run.js';

/** How far the generator may be ahead, unless the first stage has a `capacity`. */
const AHEAD = 1024;

/**
 * A pipeline over what `task(input)` yields. The generator has a thread of its own, and runs a
 * bounded number of items ahead of the stages.
 *
 * @example
 * ```ts
 * import { produce } from '@sluice/pipeline';
 *
 * const powers = produce(function* (base) {
 *   for (let power = 1; ; power *= base) yield power;
 * }, 3);
 * console.log((await powers.take(4).collect()).unwrap()); // [ 1, 3, 9, 27 ]
 * ```
 */
export function produce<I, T>(task: Task<I, Items<T>>, input: I): Pipeline<T> {
  const source: Source = {
    kind: 'ahead',
    open: (run, demand) =>
      run.threads === 0 ? onCallingThread(run, demand, stage, input) : onOwnThread(run, demand, stage, input),
  };
  const stage = flatMap({ source, stages: [], options: {}, api: produce }, task, { name: 'source' })
    .stages[0] as TaskStage;
  return pipelineOf(source);
}

/** There the generator is a `flatMap` of one item. */
function onCallingThread(run: Run, { capacity, handover }: Demand, stage: TaskStage, input: unknown): BatchIterator {
  const layout = { ...sectionOf(stage, run), outputCapacity: capacity, handover };
  const section = prepareSection(run, layout)(only(batchOf([input], Number.NaN, 0)));
  let count = 0;
  return {
    async next(wanted) {
      const batch = await section.next(wanted).catch((error: PipelineError) => {
        throw run.blame('source', count, error.cause);
      });
      count += batch?.count ?? 0;
      return batch && { ...batch, origins: count - batch.count, weight: batch.count };
    },
    close: () => section.close(),
  };
}

function onOwnThread(run: Run, { capacity }: Demand, stage: TaskStage, input: unknown): BatchIterator {
  // The pool keeps a stream's task for good, so a closure's values go with the input.
  const { captured, ...spec } = sectionOf(stage, run).stages[0].tasks[0] as TaskSpec;
  const { deadline, limit } = run;
  let stream: Stream | undefined;
  let closing: Promise<void> | undefined;
  let count = 0;
  run.width++;
  // A stream kills its own thread after the grace.
  run.threadHolders.push({ end: async () => closing, kill() {} });
  return {
    async next(wanted) {
      run.hold(1);
      try {
        const options = { capacity: Math.min(capacity, AHEAD), width: run.width, deadline, limit };
        stream ??= handOverCaptured(captured, input, (carried) =>
          openStream(sharedPool(false), spec, carried, options),
        );
        const taken = await stream.take(Math.min(wanted, AHEAD));
        count += taken?.items.length ?? 0;
        return taken && batchOf(taken.items, count - taken.items.length, taken.items.length, taken.owned);
      } catch (error) {
        if (stream === undefined) throw run.blame('source', count, error);
        const { kind, cause } = error as TaskError;
        if (kind === 'threw') throw run.blame('source', count, cause);
        throw new PipelineError(kind, 'A thread died in stage "source"', { stage: 'source', cause });
      } finally {
        run.hold(-1);
      }
    },
    async close() {
      closing = run.closeSource(() => stream?.close(run.abort));
    },
  };
}
