import { type Api, CallerTracker } from '../task/caller.js';
import { closureOf } from '../task/closure.js';
import { type Caller, describeTask, sourceOf, type TaskSpec } from '../task/task.js';
import { UNNUMBERED } from './protocol.js';

export interface NumberedTask {
  id: number;
  spec: TaskSpec;
}

/** A task that the pool has been given before, from one place or several. */
interface KnownTask {
  readonly spec: TaskSpec;
  readonly callers: CallerTracker;
  readonly byCaller: Map<Caller, NumberedTask>;
  last: NumberedTask | undefined;
  lastCaller: Caller | undefined;
}

/** Gives each distinct task a number, so that its text goes to each thread once and not with every job. */
export class TaskRegistry {
  readonly specs: TaskSpec[] = [];
  readonly #announce: (task: NumberedTask) => void;
  readonly #numbered = new Map<string, NumberedTask>();
  /** Tasks with one text differ by name. */
  readonly #byText = new Map<string, KnownTask[]>();
  readonly #byReference = new WeakMap<object, KnownTask>();
  #last: unknown;
  #lastKnown: KnownTask | undefined;

  constructor(announce: (task: NumberedTask) => void) {
    this.#announce = announce;
  }

  /** Numbers what the user has passed to `api` at `time`. Each place that does so gets a number of its own. */
  find(task: unknown, api: Api, time: number): NumberedTask {
    // A closure is a new object at each call, with new values, but its code is that of its site.
    const key = closureOf(task)?.site ?? task;
    const known = (key === this.#last ? this.#lastKnown : undefined) ?? this.#turnTo(task, key);
    const caller = known.callers.find(api, time);
    return known.lastCaller === caller ? (known.last as NumberedTask) : this.#numberFor(known, caller);
  }

  /** Numbers a task that has been described already. */
  number(spec: TaskSpec): NumberedTask {
    const key = spec.bundle ?? JSON.stringify(spec);
    const numbered = this.#numbered.get(key) ?? this.#add(spec);
    if (numbered.id !== UNNUMBERED) this.#numbered.set(key, numbered);
    return numbered;
  }

  #turnTo(task: unknown, key: unknown): KnownTask {
    this.#lastKnown = this.#recall(key) ?? this.#learn(task, key);
    this.#last = key;
    return this.#lastKnown;
  }

  #numberFor(known: KnownTask, caller: Caller): NumberedTask {
    known.last = known.byCaller.get(caller) ?? this.#add({ ...known.spec, caller });
    known.lastCaller = caller;
    known.byCaller.set(caller, known.last);
    return known.last;
  }

  #recall(task: unknown): KnownTask | undefined {
    if (typeof task !== 'function') return this.#byReference.get(task as object);
    // A function written in place is a new object at each call, so it is known by its text and its name.
    const { name } = task;
    for (const known of this.#byText.get(sourceOf(task)) ?? []) if (known.spec.name === name) return known;
    return undefined;
  }

  #learn(task: unknown, key: unknown): KnownTask {
    const spec = describeTask(task);
    const text = spec.source ?? JSON.stringify(spec);
    const alike = this.#byText.get(text) ?? [];
    let known = alike.find((other) => other.spec.name === spec.name);
    if (known === undefined) {
      known = {
        spec,
        callers: new CallerTracker(spec.source),
        byCaller: new Map(),
        last: undefined,
        lastCaller: undefined,
      };
      if (this.specs.length < UNNUMBERED) this.#byText.set(text, [...alike, known]);
    }
    if (typeof key !== 'function') this.#byReference.set(key as object, known);
    return known;
  }

  #add(spec: TaskSpec): NumberedTask {
    const numbered = { id: this.specs.length, spec };
    if (numbered.id !== UNNUMBERED) {
      this.specs.push(spec);
      this.#announce(numbered);
    }
    return numbered;
  }
}
