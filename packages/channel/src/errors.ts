import { cheapErr, type Err } from './result.js';

/** What the state of a channel can decide. */
export type ChannelErrorKind = 'closed' | 'full' | 'empty' | 'timeout' | 'aborted';

const MEANINGS: Record<ChannelErrorKind, string> = {
  closed: 'The channel is closed.',
  full: 'The channel is full.',
  empty: 'The channel is empty.',
  timeout: 'The time to wait is up.',
  aborted: 'The wait was cancelled by its signal.',
};

/** `unwrap()` throws only an error's message, so that must tell the reason too. */
function summaryOf(reason: unknown): string {
  const message = typeof reason === 'string' ? reason : (reason as Error | undefined)?.message;
  return typeof message === 'string' ? message : describe(reason);
}

/** Why a call sent or took nothing. Instances are shared and frozen, so their stacks say nothing. */
export class ChannelError<K extends ChannelErrorKind = ChannelErrorKind> extends Error {
  readonly kind: K;

  /** On `closed`, if the channel has failed: a copy of the reason. On `aborted`, the signal's, if it was given one. */
  declare readonly cause?: unknown;

  constructor(kind: K, options?: ErrorOptions) {
    const hasFailed = kind === 'closed' && options !== undefined && 'cause' in options;
    super(hasFailed ? `The channel has failed: ${summaryOf(options.cause)}` : MEANINGS[kind], options);
    this.name = 'ChannelError';
    this.kind = kind;
    this.stack = `ChannelError: ${this.message}`;
  }
}

/** The ways in which a call that waits can fail. */
export type WaitError = ChannelError<'closed' | 'timeout' | 'aborted'>;

/** A mistake in the program. The message names the cause and the remedy. */
export class SluiceError extends Error {
  readonly code:
    | 'ERR_SLUICE_ARGUMENT'
    | 'ERR_SLUICE_MOVED'
    | 'ERR_SLUICE_DROPPED'
    | 'ERR_SLUICE_VALUE'
    | 'ERR_SLUICE_SCHEMA'
    | 'ERR_SLUICE_LIMIT'
    | 'ERR_SLUICE_RUNTIME';

  constructor(code: SluiceError['code'], message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = 'SluiceError';
    this.code = code;
  }
}

/** A result that many calls can share. */
export function frozenFailure<K extends ChannelErrorKind>(kind: K, options?: ErrorOptions): Err<ChannelError<K>> {
  const result = cheapErr(Object.freeze(new ChannelError(kind, options)));
  Object.freeze(result);
  return result;
}

export const CLOSED = frozenFailure('closed');
export const FULL = frozenFailure('full');
export const EMPTY = frozenFailure('empty');
export const TIMEOUT = frozenFailure('timeout');
export const ABORTED = frozenFailure('aborted');

/** The cause of an error, as options for another. Undefined if it has none: a cause may itself be undefined. */
export function causeOf(error: Error): { cause: unknown } | undefined {
  return 'cause' in error ? { cause: error.cause } : undefined;
}

/** The error for an argument that makes no sense: `what` must be `expected`, but is `actual`. */
export function badArgument(what: string, expected: string, actual: unknown): SluiceError {
  return new SluiceError('ERR_SLUICE_ARGUMENT', `${what} must be ${expected}, but is ${describe(actual)}.`);
}

/** A few words for any value, for use in a message. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value);
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return 'an array';
  const name: unknown = Object.getPrototypeOf(value)?.constructor?.name;
  return typeof name === 'string' && name !== '' && name !== 'Object' ? `an instance of ${name}` : 'an object';
}
