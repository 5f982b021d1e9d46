import { describeTask, sourceOf, type TaskSpec } from '../task/task.js';
import { UNNUMBERED } from './protocol.js';

export interface NumberedTask {
  id: number;
  spec: TaskSpec;
}

/** Gives each distinct task a number, so that its text goes to each thread once and not with every job. */
export class TaskRegistry {
  readonly specs: TaskSpec[] = [];
  readonly #announce: (task: NumberedTask) => void;
  readonly #byText = new Map<string, NumberedTask>();
  readonly #byReference = new WeakMap<object, NumberedTask>();
  #last: unknown;
  #lastNumbered: NumberedTask | undefined;

  constructor(announce: (task: NumberedTask) => void) {
    this.#announce = announce;
  }

  find(task: unknown): NumberedTask {
    if (task !== this.#last || this.#lastNumbered === undefined) {
      // A function written in place is a new object at each call, so it is known by its text.
      const known =
        typeof task === 'function' ? this.#byText.get(sourceOf(task)) : this.#byReference.get(task as object);
      this.#lastNumbered = known ?? this.number(describeTask(task));
      if (typeof task !== 'function') this.#byReference.set(task as object, this.#lastNumbered);
      this.#last = task;
    }
    return this.#lastNumbered;
  }

  number(spec: TaskSpec): NumberedTask {
    const text = spec.source ?? spec.bundle ?? JSON.stringify([spec.url, spec.name]);
    const numbered = this.#byText.get(text) ?? { id: this.specs.length, spec };
    if (numbered.id === this.specs.length && numbered.id !== UNNUMBERED) {
      this.specs.push(spec);
      this.#byText.set(text, numbered);
      this.#announce(numbered);
    }
    return numbered;
  }
}
