import { Sender } from '@sluice/channel';
import { badArgument, resolveWait } from '@sluice/channel/internal';
import { describeTask } from '@sluice/pool/internal';
import {
  checkOptions,
  checkRunOptions,
  checkStageOptions,
  checkType,
  checkWhole,
  type RunOptions,
  type StageOptions,
} from './options.js';
import type { Outcome, Pipeline } from './pipeline.js';
import { collect, consume, each, first } from './run/consume.js';
import type { Description, Source, Step, TaskStep } from './run/description.js';
import { sendAll } from './run/into.js';
import { RunIterator } from './run/iterator.js';
import type { Sink, StageKind } from './station/protocol.js';

type Options = StageOptions<unknown> | undefined;

/** `steps` is how many stages the source has of its own. */
export function pipelineOf<T>(source: Source, steps = 0): Pipeline<T> {
  return new Chain({ source, steps: [], options: {} }, steps + 1) as unknown as Pipeline<T>;
}

/** Whether a function can travel is checked when the run begins: a later `with` may keep it on this thread. */
export function taskStep(kind: StageKind, label: string, tasks: unknown[], options: Options): TaskStep {
  for (const task of tasks) if (typeof task !== 'function') describeTask(task);
  return { kind, label, tasks, options: checkStageOptions(options) };
}

/** Implements `Pipeline`, which has the types and the documentation. */
class Chain implements Record<keyof Pipeline<unknown>, unknown> {
  readonly #description: Description;
  /** The place of the next stage, from 1. */
  readonly #place: number;

  constructor(description: Description, place: number) {
    this.#description = description;
    this.#place = place;
  }

  with(options: RunOptions): Chain {
    const merged = { ...this.#description.options, ...checkRunOptions(options) };
    return new Chain({ ...this.#description, options: merged }, this.#place);
  }

  map(task: unknown, options?: Options): Chain {
    return this.#stage('map', 'map', [task], options);
  }

  filter(task: unknown, options?: Options): Chain {
    return this.#stage('filter', 'filter', [task], options);
  }

  flatMap(task: unknown, options?: Options): Chain {
    return this.#stage('flatMap', 'flatMap', [task], options);
  }

  tryMap(task: unknown, options?: Options): Chain {
    return this.#stage('tryMap', 'tryMap', [task], options);
  }

  mapSettled(task: unknown, options?: Options): Chain {
    return this.#stage('mapSettled', 'mapSettled', [task], options);
  }

  batch(size: number, options?: { timeout?: number }): Chain {
    checkWhole('The size of a batch', size, 1);
    const { timeout = Infinity } = checkOptions(options, ['timeout']);
    resolveWait({ timeout });
    return this.#then({ kind: 'batch', label: `batch ${this.#place}`, size, timeout });
  }

  take(count: number): Chain {
    checkWhole('The count of take()', count, 0);
    return this.#then({ kind: 'take', label: `take ${this.#place}`, count });
  }

  collect(): Outcome<unknown[]> {
    return consume(this.#description, 'emit', collect);
  }

  async forEach(visit: (item: unknown) => unknown): Outcome<void> {
    checkType('The argument of forEach()', visit, 'function');
    return consume(this.#description, 'emit', (run) => each(run, (item) => visit(item)));
  }

  async reduce(step: (total: unknown, item: unknown) => unknown, initial: unknown): Outcome<unknown> {
    checkType('The step of reduce()', step, 'function');
    return this.#reduce('emit', step, initial);
  }

  async into(sender: Sender<unknown>): Outcome<void> {
    if (!(sender instanceof Sender)) throw badArgument('The argument of into()', 'a Sender', sender);
    // Throws if it was moved or dropped, while the source is still untouched.
    sender.clone().drop();
    return consume(this.#description, 'emit', (run) => sendAll(run, sender));
  }

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    return new RunIterator(this.#description);
  }

  async fold(start: unknown, step: unknown, merge: (a: unknown, b: unknown) => unknown, options?: Options) {
    checkType('The merge of fold()', merge, 'function');
    const folding = this.#stage('fold', 'fold', [step, start], options);
    return consume(folding.#description, 'none', async (run) => {
      const totals = await collect(run);
      try {
        return totals.reduce((a, b) => merge(a, b));
      } catch (cause) {
        throw run.blame('consumer', undefined, cause);
      }
    });
  }

  count(): Outcome<unknown> {
    return this.#reduce('count', add, 0);
  }

  sum(): Outcome<unknown> {
    return this.#reduce('sum', add, 0);
  }

  drain(): Outcome<unknown> {
    return this.#reduce('none', add, undefined);
  }

  async find(task: unknown, options?: Options): Outcome<unknown> {
    return (await this.#stage('filter', 'find', [task], options).#first('first')).map(([item]) => item);
  }

  async some(task: unknown, options?: Options): Outcome<boolean> {
    return (await this.#stage('filter', 'some', [task], options).#first('any')).map((found) => found.length > 0);
  }

  async every(task: unknown, options?: Options): Outcome<boolean> {
    return (await this.#stage('reject', 'every', [task], options).#first('any')).map((found) => found.length === 0);
  }

  #then(step: Step): Chain {
    return new Chain({ ...this.#description, steps: [...this.#description.steps, step] }, this.#place + 1);
  }

  #stage(kind: StageKind, method: string, tasks: unknown[], options: Options): Chain {
    return this.#then(taskStep(kind, `${method} ${this.#place}`, tasks, options));
  }

  #first(sink: Sink): Outcome<unknown[]> {
    return consume(this.#description, sink, first);
  }

  #reduce(sink: Sink, step: (total: unknown, item: unknown) => unknown, initial: unknown): Outcome<unknown> {
    return consume(this.#description, sink, async (run) => {
      let total = initial;
      await each(run, (item) => {
        total = step(total, item);
      });
      return total;
    });
  }
}

function add(a: unknown, b: unknown): number {
  return (a as number) + (b as number);
}
