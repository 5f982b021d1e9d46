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

/** Why a call sent or took nothing. Instances are shared and frozen, so their stacks say nothing. */
export class ChannelError<K extends ChannelErrorKind = ChannelErrorKind> extends Error {
  readonly kind: K;

  constructor(kind: K) {
    super(MEANINGS[kind]);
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

function failure<K extends ChannelErrorKind>(kind: K): Err<ChannelError<K>> {
  const result = cheapErr(Object.freeze(new ChannelError(kind)));
  Object.freeze(result);
  return result;
}

export const CLOSED = failure('closed');
export const FULL = failure('full');
export const EMPTY = failure('empty');
export const TIMEOUT = failure('timeout');
export const ABORTED = failure('aborted');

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
