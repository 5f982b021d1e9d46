// `await from(items).map(task)` runs nothing, since a pipeline is no promise. The same happens, rightly, when an async
// function returns a pipeline. So it is a mistake only once the pipeline is gone without having been used.
import { callerPlace, warnOnce } from '@sluice/channel/internal';
import { reportAtExit } from '#platform';

const MESSAGE =
  'A pipeline was awaited, but never run. End it with a consumer, such as collect() or drain(), and await that.';

/** Where a pipeline was awaited. */
interface Awaiting {
  readonly place: string;
}

const unused = new Set<Awaiting>();
let cancelReport: (() => void) | undefined;

const collected = new FinalizationRegistry<Awaiting>((awaiting) => {
  if (unused.has(awaiting)) warnOnce(MESSAGE, MESSAGE, awaiting.place);
  forget(awaiting);
});

/** What a pipeline extends, to be warned of if it is awaited and never used. */
export class NotAPromise {
  #state: Awaiting | 'new' | 'used' = 'new';

  static markUsed(pipeline: NotAPromise): void {
    if (typeof pipeline.#state === 'object') forget(pipeline.#state);
    pipeline.#state = 'used';
  }

  static {
    Object.defineProperty(NotAPromise.prototype, 'then', {
      get(this: NotAPromise): undefined {
        if (!(#state in this) || this.#state !== 'new') return;
        this.#state = { place: callerPlace() };
        if (unused.size === 0) cancelReport = reportAtExit(report);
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

function forget(awaiting: Awaiting): void {
  if (unused.delete(awaiting) && unused.size === 0) cancelReport?.();
}

function report(): string {
  const places = new Set([...unused].map(({ place }) => place));
  unused.clear();
  return `SluiceWarning: ${MESSAGE}${[...places].join('')}`;
}
