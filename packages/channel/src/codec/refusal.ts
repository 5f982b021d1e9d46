import { SluiceError } from '../errors.js';

export const MAX_DEPTH = 2000;
const SHOWN_STEPS = 24;

/**
 * Why a part of a value cannot be sent. It is thrown through the containers around that part, and each adds its step,
 * so a value that is fine pays nothing for paths. It is no `Error`: a stack would cost more than the whole send.
 */
export class Refusal {
  /** The path, innermost step first. */
  readonly steps: string[] = [];

  constructor(
    private readonly reason: string,
    readonly code: SluiceError['code'] = 'ERR_SLUICE_VALUE',
  ) {}

  within(step: string): this {
    this.steps.push(step);
    return this;
  }

  why(): string {
    return this.reason;
  }
}

/** How a path shows the step to `key`. */
export function stepTo(key: string | number): string {
  if (typeof key === 'number' || /^(0|[1-9]\d*)$/.test(key)) return `[${key}]`;
  if (key.length > 60) return `[${JSON.stringify(`${key.slice(0, 60)}…`)}]`;
  return /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
}

/** Adds a step to `thrown` if it is a refusal, and returns it to be thrown on. */
export function within(thrown: unknown, step: string): unknown {
  return thrown instanceof Refusal ? thrown.within(step) : thrown;
}

export function tooDeep(): Refusal {
  return new Refusal('It is nested more than 2,000 levels deep. Flatten it, or send it in parts.', 'ERR_SLUICE_LIMIT');
}

/** Refuses a container that lies inside `depth` others, if that is too many. */
export function checkDepth(depth: number): void {
  if (depth >= MAX_DEPTH) throw tooDeep();
}

export function isStackOverflow(thrown: unknown): boolean {
  return thrown instanceof RangeError && thrown.message.startsWith('Maximum call stack');
}

/** What the caller of a send gets for `thrown`: a `SluiceError` for a refusal, and anything else as it is. */
export function explain(thrown: unknown): unknown {
  if (isStackOverflow(thrown)) {
    const message = "Cannot send value: It is nested too deeply for what is left of this thread's stack. Flatten it.";
    return new SluiceError('ERR_SLUICE_LIMIT', message, { cause: thrown });
  }
  if (!(thrown instanceof Refusal)) return thrown;
  return new SluiceError(thrown.code, `Cannot send value${pathOf(thrown.steps.toReversed())}: ${thrown.why()}`);
}

/** The steps as one path, without the middle of a very long one. */
export function pathOf(steps: readonly string[]): string {
  const hidden = steps.length - SHOWN_STEPS;
  return (hidden > 0 ? steps.toSpliced(SHOWN_STEPS / 2, hidden, '…') : steps).join('');
}
