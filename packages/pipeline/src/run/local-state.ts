import { SluiceError } from '@sluice/channel';
import type { Context } from '@sluice/pool';
import {
  disposeState,
  isPerThread,
  openState,
  releaseCapture,
  StateSource,
  type ThreadState,
} from '@sluice/pool/internal';

/** A stage's `state` on the calling thread: a copy, as on any thread, unless it is one that could not travel. */
export class LocalState {
  readonly #option: unknown;
  readonly #copy: StateSource | undefined;

  constructor(option: unknown) {
    this.#option = option;
    releaseCapture(this.#maker);
    try {
      this.#copy = new StateSource(this.#maker === undefined ? option : (option as { input: unknown }).input);
    } catch (error) {
      if (!(error instanceof SluiceError && error.code === 'ERR_SLUICE_VALUE')) throw error;
    }
  }

  /** The function of a `perThread`, which is called as it is and so may use outer variables. */
  get #maker(): ((input: unknown, context: Context) => unknown) | undefined {
    const option = this.#option;
    return isPerThread(option) && typeof option.task === 'function' ? (option.task as never) : undefined;
  }

  async open(context: Context): Promise<ThreadState> {
    const option = this.#option;
    const maker = this.#maker;
    let given: ThreadState = { state: isPerThread(option) ? option.input : option, dispose: async () => {} };
    if (this.#copy !== undefined) given = await openState(this.#copy.envelope(), context);
    if (maker === undefined) return given;
    try {
      const state = await maker(given.state, context);
      return { state, dispose: () => disposeState(state).finally(given.dispose) };
    } catch (error) {
      await given.dispose();
      throw error;
    }
  }

  drop(failure?: Error): void {
    this.#copy?.drop(failure);
  }
}
