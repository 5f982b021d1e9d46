import { bounded } from '@sluice/channel';
import { transfer } from '@sluice/pool';
import { transfersOf } from '@sluice/pool/internal';
import { type Batch, batchOf } from '../batch/batch.js';
import { unseal } from '../batch/parcel.js';
import type { PipelineError } from '../error.js';
import type { Source, TaskStep } from '../run/description.js';
import type { Flow } from '../run/flow.js';
import { type SegmentLayout, segmentOf } from '../run/layout.js';
import type { Run } from '../run/run.js';
import { Segment } from '../run/segment.js';
import { holdStates } from '../run/state.js';
import type { ThreadCrew } from '../run/thread-crew.js';
import type { Produced } from '../station/producer.js';

/** How far the generator may be ahead, unless the first stage has a `capacity`. */
const AHEAD = 1024;

export function produceSource(step: TaskStep, input: unknown): Source {
  return {
    kind: 'ahead',
    open(run, { capacity }) {
      const layout = segmentOf(run.threads === 0 ? { ...step, kind: 'flatMap' } : step, run.threads);
      return layout.isLocal
        ? onCallingThread(run, { ...layout, outputCapacity: capacity }, input)
        : onOwnThread(run, layout, input, Math.min(capacity, AHEAD));
    },
  };
}

/** A segment with one item to do. */
function segmentFor(run: Run, layout: SegmentLayout, item: unknown): Segment {
  const batches = [batchOf([item], Number.NaN, 0)];
  const single: Flow = { next: async () => batches.pop(), async close() {} };
  return new Segment(run, single, layout, holdStates(layout), {
    supplier: 'source',
    isOrdered: true,
    hasErrors: false,
  });
}

function onCallingThread(run: Run, layout: SegmentLayout, input: unknown): Flow {
  const segment = segmentFor(run, layout, input);
  let count = 0;
  return {
    async next(wanted) {
      const batch = await segment.next(wanted).catch((error: PipelineError) => {
        throw run.blame('source', count, error.cause);
      });
      count += batch?.count ?? 0;
      return batch && { ...batch, origins: count - batch.count, weight: batch.count };
    },
    close: () => segment.close(),
  };
}

function onOwnThread(run: Run, layout: SegmentLayout, input: unknown, ahead: number): Flow {
  const [sender, receiver] = bounded<Produced>(ahead, { name: 'pipeline source' });
  const segment = segmentFor(run, layout, transfer({ input, sender }, transfersOf(input) ?? []));
  let count = 0;
  let outcome: Promise<PipelineError | undefined> | undefined;

  const runToEnd = async (): Promise<PipelineError | undefined> => {
    try {
      while ((await segment.next(1)) !== undefined);
      return undefined;
    } catch (error) {
      return error as PipelineError;
    } finally {
      // It is still here if the job could not be sent.
      sender.drop();
    }
  };
  const open = (messages: Produced[]): Batch => {
    const items: unknown[] = [];
    let owned = false;
    for (const message of messages) {
      if (typeof message !== 'object') items.push(message);
      else if (message !== null) {
        (segment.crew as ThreadCrew).claim(0, message);
        const opened = unseal(message);
        items.push(opened.items[0]);
        owned ||= opened.resources.length > 0;
      }
    }
    count += items.length;
    return { ...batchOf(items, count - items.length), content: { kind: 'items', items, owned } };
  };
  return {
    async next(wanted) {
      outcome ??= runToEnd();
      const received = await receiver.recvMany(Math.min(wanted, AHEAD));
      if (received.ok) return open(received.val);
      const error = await outcome;
      if (error !== undefined) throw run.blame('source', count, error.cause);
      return undefined;
    },
    close() {
      sender.drop();
      receiver.drop();
      return segment.close();
    },
  };
}
