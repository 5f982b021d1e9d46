import { SluiceError } from '@sluice/channel';
import { yieldIfDue } from '@sluice/channel/internal';
import { errorOf, type Failure } from '../error.js';
import { BATCH_BYTES, type Batch, type BatchIterator, batchOf, discard, indexAt, valuesOf } from './batch.js';
import { BatchSizer } from './batch-sizer.js';
import { cut, cutUnread, type Halves, isFileRegion, shares } from './cut.js';
import { encodeList, isTyped } from './encoded.js';
import type { StageCounters } from './progress.js';
import {
  BEGUN,
  type Executor,
  expands,
  folds,
  type Listener,
  REQUEST,
  type Receipt,
  type Report,
  type SectionPlan,
  STAGE,
} from './protocol.js';
import type { Run } from './run.js';
import type { SectionLayout } from './section-layout.js';
import { Condition } from './sync.js';
import { type Entry, Window } from './window.js';

/** The most items in a batch whose outputs come back, and in one that is only reduced. */
const MOST_EMITTING = 8192;
const MOST_REDUCED = 2 ** 30;
const GUESSED_SIZE = 64;
/** A batch of fewer lines than this is measured out exactly, which takes a read on the calling thread. */
const EXACT_LINES = 64;
const MOST_REGION_BYTES = 16 * 1024 * 1024;

let lastRequest = 0;

function isHeapFull(error: unknown): boolean {
  return error instanceof SluiceError && error.code === 'ERR_SLUICE_LIMIT';
}

/** A row of fused stages, from the calling thread's side: pulls batches, has them done, and passes the outputs on. */
export class Section implements BatchIterator, Listener {
  readonly counters: StageCounters[];
  readonly #run: Run;
  readonly #upstream: BatchIterator;
  readonly #layout: SectionLayout;
  readonly #plan: SectionPlan;
  readonly #executor: Executor;
  readonly #window: Window;
  readonly #sizer: BatchSizer;
  readonly #running = new Map<number, Entry>();
  readonly #changed = new Condition();
  /** That of the last output passed on. The next step is done with that output when it asks for more. */
  #receipt: Receipt | undefined;
  #bytesPerLine = 100;
  #hasRequested = false;
  #isPulling = false;
  /** The heap may be full of this section's own batches, so the next pull waits until they have gone on. */
  #waitsForHeap = false;
  /** How the upstream ended, once it has. */
  #inputEnd: { error?: unknown } | undefined;
  #phase: 'working' | 'finishing' | 'finished' | 'closed' = 'working';

  constructor(
    run: Run,
    upstream: BatchIterator,
    layout: SectionLayout,
    plan: SectionPlan,
    executorFor: (listener: Listener) => Executor,
  ) {
    this.#run = run;
    this.#upstream = upstream;
    this.#layout = layout;
    this.#plan = plan;
    this.#window = new Window(layout, layout.isOrdered);
    const most = Math.min(layout.mostPerBatch, this.#window.largestBatch, this.#emits ? MOST_EMITTING : MOST_REDUCED);
    this.#sizer = new BatchSizer(most);
    this.#executor = executorFor(this);
    this.counters = plan.stages
      .filter(({ names }) => names[0] !== 'source')
      .map(({ names }, k) =>
        run.progress.addStage(names[0], layout.threads, () => (k === 0 ? this.#window.queued() : 0)),
      );
  }

  get #emits(): boolean {
    return this.#plan.reducer === undefined && !this.#plan.stopsAtFirst;
  }

  /** How long a batch should take. Longer ones wake the calling thread less, but end a run less evenly. */
  get #targetMs(): number {
    return Math.max(2, Math.min(this.#run.progress.elapsedMs / 32, this.#emits || this.#layout.isLocal ? 5 : 60));
  }

  /**
   * How many items the next batch should have. Each thread's first has one, since nothing is known of their cost. Where
   * reading ahead is harmless and slow items can be given back, more follow at once: a short run then needs one round.
   */
  get #size(): number {
    const { isPlain, isLocal, concurrency, supplier } = this.#layout;
    const { total, unit } = this.#run.progress;
    const guesses =
      !this.#sizer.hasMeasured && this.#running.size >= concurrency && concurrency > 1 && isPlain && !isLocal;
    const isHarmless = supplier === 'source' && total !== undefined && unit === 'items';
    return guesses && isHarmless && !expands(this.#plan) ? Math.min(GUESSED_SIZE, this.#sizer.most) : this.#sizer.size;
  }

  async next(wanted: number): Promise<Batch | undefined> {
    this.#receipt?.drop();
    while (this.#phase !== 'closed') {
      const output = this.#window.take(wanted);
      this.#advance();
      if (output !== undefined) {
        if ('cause' in output) throw errorOf(output, this.#plan.noun);
        this.#receipt = output.receipt;
        return output.batch;
      }
      if (this.#window.entries.length === 0) {
        if (this.#inputEnd !== undefined && 'error' in this.#inputEnd) throw this.#inputEnd.error;
        if (this.#phase === 'finished') break;
      }
      if (!this.#window.isReady()) await this.#changed.wait();
    }
    return undefined;
  }

  close(): Promise<void> {
    this.#phase = 'closed';
    this.#executor.cancel();
    this.#receipt?.drop();
    for (const entry of this.#window.entries.splice(0)) entry.discard();
    return this.#upstream.close();
  }

  onReport(report: Report): void {
    if (this.#phase === 'closed') {
      discard(report.output?.content);
      discard(report.rest);
      report.receipt?.drop();
      return;
    }
    this.#count(report);
    const entry = this.#running.get(report.request) ?? this.#window.append(batchOf([], Number.NaN), 'done');
    if (report.kept !== undefined) this.#takeBack(entry, report.kept, report.rest);
    entry.record(report);
    if (report.end !== undefined) {
      this.#running.delete(report.request);
      this.#sizer.record(entry.received, entry.ms, Math.max(entry.bytesIn, entry.bytesOut), this.#targetMs);
      if (isFileRegion(entry.input)) this.#bytesPerLine = entry.input.weight / Math.max(1, entry.received);
    }
    // A report may arrive in the middle of a blocking call, where the source's code and getters must not run.
    if (report.end !== undefined || report.kept !== undefined) void Promise.resolve().then(this.#advance);
    this.#changed.notify();
  }

  onFailure(failure: Failure): void {
    this.#run.fail(errorOf(failure, this.#plan.noun));
  }

  locate(status: Int32Array): Pick<Failure, 'stage' | 'index'> | undefined {
    const entry = this.#running.get(status[REQUEST]);
    const stage = this.#plan.stages[status[STAGE]]?.names[0] ?? 'source';
    return entry && { stage, index: this.#window.indexOf(entry, status[BEGUN] - 1) };
  }

  /** Requests the batches that wait, in order and while there is room; then asks for more. */
  readonly #advance = (): void => {
    if (this.#phase !== 'working') return;
    const room = this.#window.fill(this.#running.size, (entry, room, isFirst) => this.#request(entry, room, isFirst));
    if (room === 0 || this.#isPulling || (this.#waitsForHeap && this.#window.entries.length > 0)) return;
    if (this.#inputEnd === undefined) {
      void this.#pull(Math.min(room, this.#layout.isSupervised ? this.#window.mostRunning : this.#size));
    } else if (this.#running.size === 0 && !('error' in this.#inputEnd)) {
      this.#phase = 'finishing';
      void this.#executor.finish().then(() => {
        if (this.#phase === 'finishing') this.#phase = 'finished';
        this.#changed.notify();
      });
    }
  };

  async #pull(wanted: number): Promise<void> {
    this.#isPulling = true;
    this.#waitsForHeap = false;
    try {
      const turn = yieldIfDue();
      if (turn !== undefined) await turn;
      const batch = this.#phase === 'closed' ? undefined : await this.#upstream.next(wanted);
      if (this.#phase === 'closed') discard(batch?.content);
      else if (batch !== undefined) this.#window.append(batch, batch.count === 0 ? 'done' : undefined);
      else this.#inputEnd = {};
      // Even without items the stages are set up once, so that a missing module shows and a fold has its start.
      if (this.#inputEnd !== undefined && !this.#hasRequested) this.#window.append(batchOf([], 0));
    } catch (error) {
      this.#waitsForHeap = isHeapFull((error as Error).cause) && this.#window.entries.length > 0;
      if (!this.#waitsForHeap) this.#inputEnd = { error };
    }
    this.#isPulling = false;
    this.#advance();
    this.#changed.notify();
  }

  /** Makes a request of the first items of an entry. False if that must wait. */
  #request(entry: Entry, room: number, isFirst: boolean): boolean {
    try {
      this.#window.divide(entry, this.#divide(entry.input, room));
      if (this.#layout.isSupervised) {
        valuesOf(entry.input);
      } else if (entry.input.content.kind === 'values' && !this.#layout.isLocal) {
        const encoded = encodeList(entry.input.content.items, this.#plan.hasErrors, BATCH_BYTES);
        this.#window.divide(entry, cut(entry.input, encoded.count));
        entry.input.content = encoded;
      }
      const { content, count, origins } = entry.input;
      lastRequest = (lastRequest % 0x7fffffff) + 1;
      const id = lastRequest;
      this.#executor.submit({
        id,
        content,
        count,
        origins,
        patience: 4 * this.#targetMs,
        isFirst: !this.#hasRequested,
      });
      entry.isRequested = this.#hasRequested = true;
      // The elements of a typed array have one size, and their source keeps a batch of them small enough.
      if (content.kind === 'encoded') entry.bytesIn = isTyped(content) ? 0 : content.bytes;
      else if (content.kind === 'text' && typeof content.store !== 'number') entry.bytesIn = content.store.length;
      this.#running.set(id, entry);
      return true;
    } catch (cause) {
      if (isFirst || !isHeapFull(cause)) {
        entry.end = { stage: this.#layout.supplier, index: indexAt(entry.input.origins, 0), cause };
        this.#changed.notify();
      }
      return false;
    }
  }

  /** The part of `batch` for the next request, of about the sizer's size and no more than `room`, and the remainder. */
  #divide(batch: Batch, room: number): Halves {
    const size = Math.min(this.#size, room);
    if (isFileRegion(batch) && size >= EXACT_LINES) {
      return cutUnread(batch, size, Math.min(size * this.#bytesPerLine, MOST_REGION_BYTES));
    }
    // Encoded items that are only a little too many go on as they are.
    const fits = batch.content.kind === 'encoded' && batch.count <= Math.min(2 * size, room) && size > 1;
    return fits ? [batch, undefined] : cut(batch, size);
  }

  #takeBack(entry: Entry, kept: number, rest: Report['rest']): void {
    try {
      const [head, tail] = rest === undefined ? cut(entry.input, kept) : shares(entry.input, kept);
      this.#window.divide(entry, [head, tail && { ...tail, content: rest ?? tail.content }]);
      this.#sizer.shrink();
    } catch (cause) {
      this.onFailure({ stage: 'source', index: undefined, cause });
    }
  }

  #count({ received, gains, ms }: Report): void {
    let passing = received;
    for (const [k, counters] of this.counters.entries()) {
      counters.received += passing;
      passing += gains[k] ?? 0;
      if (k < this.counters.length - 1 || !folds(this.#plan)) counters.emitted += passing;
      counters.busyMs += ms / this.#plan.concurrency;
    }
  }
}
