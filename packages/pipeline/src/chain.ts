import * as consumers from './consumers/index.js';
import * as operators from './operators/index.js';
import { checkRunOptions, type RunOptions } from './options.js';
import type { Pipeline } from './pipeline.js';
import { consume } from './run/consume.js';
import type { Consumer, Description, Source } from './run/description.js';
import { RunIterator } from './run/iterator.js';
import { NotAPromise } from './unconsumed.js';

type Method<R> = (description: Description, ...args: never[]) => R;
type Defined = keyof typeof operators | keyof typeof consumers | keyof Chain;

/** The description of a pipeline, or undefined for any other value. */
export let descriptionOf: (value: unknown) => Description | undefined;

/** Implements `Pipeline`, which has the types and the documentation. Each operator and consumer becomes a method. */
class Chain extends NotAPromise {
  readonly #description: Description;

  constructor(description: Description) {
    super();
    this.#description = description;
  }

  with(options: RunOptions): Chain {
    return new Chain({ ...this.#use(), options: { ...this.#description.options, ...checkRunOptions(options) } });
  }

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    return new RunIterator(this.#use());
  }

  #use(): Description {
    NotAPromise.markUsed(this);
    return this.#description;
  }

  static {
    descriptionOf = (value) => (#description in Object(value) ? (value as Chain).#use() : undefined);
    const define = (name: string, value: (this: Chain, ...args: never[]) => unknown): void => {
      Object.defineProperty(value, 'name', { value: name });
      Object.defineProperty(Chain.prototype, name, { value, writable: true, configurable: true });
    };
    for (const [name, operator] of Object.entries<Method<Description>>(operators)) {
      define(name, function api(...args) {
        return new Chain(operator({ ...this.#use(), api }, ...args));
      });
    }
    for (const [name, consumer] of Object.entries<Method<Consumer>>(consumers)) {
      define(name, async function api(...args) {
        return consume(consumer({ ...this.#use(), api }, ...args));
      });
    }
  }
}

/** `never`, which fails to compile below, unless the methods that are defined are just those that `Pipeline` declares. */
type Complete<T> = [Defined, keyof Pipeline<T>] extends [keyof Pipeline<T>, Defined] ? unknown : never;

export function pipelineOf<T>(source: Source): Pipeline<T> {
  return new Chain({ source, stages: [], options: {} }) satisfies Complete<unknown> as unknown as Pipeline<T>;
}
