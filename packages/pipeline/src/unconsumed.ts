// `await from(items).map(task)` runs nothing, since a pipeline is no promise. The same happens, rightly, when an async
// function returns a pipeline. So it is a mistake only once the pipeline is gone without having been used.
import { callerPlace, warnOnce } from '@sluice/channel/internal';
import { ExitReport } from '@sluice/pool/internal';
import { reportAtExit } from '#platform';

const MESSAGE =
  'A pipeline was awaited, but never run. End it with a consumer, such as collect() or drain(), and await that.';

/** Where a pipeline was awaited. */
interface Awaiting {
  readonly place: string;
}

const unused = new ExitReport<Awaiting>(reportAtExit, (all) => {
  const places = new Set(all.map(({ place }) => place));
  return `SluiceWarning: ${MESSAGE}${[...places].join('')}`;
});

const collected = new FinalizationRegistry<Awaiting>((awaiting) => {
  if (unused.delete(awaiting)) warnOnce(MESSAGE, MESSAGE, awaiting.place);
});

/** What a pipeline extends, to be warned of if it is awaited and never used. */
export class NotAPromise {
  #state: Awaiting | 'new' | 'used' = 'new';

  static markUsed(pipeline: NotAPromise): void {
    if (typeof pipeline.#state === 'object') unused.delete(pipeline.#state);
    pipeline.#state = 'used';
  }

  static {
    Object.defineProperty(NotAPromise.prototype, 'then', {
      get(this: NotAPromise): undefined {
        if (!(#state in this) || this.#state !== 'new') return;
        this.#state = { place: callerPlace() };
        unused.add(this.#state);
        collected.register(this, this.#state);
      },
      // A program may give a pipeline a `then` of its own.
      set(this: NotAPromise, value: unknown): void {
        Object.defineProperty(this, 'then', { value, writable: true, enumerable: true, configurable: true });
      },
      configurable: true,
    });
  }
}
