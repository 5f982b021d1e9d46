import { checkType } from '../arguments.js';
import { callSite, recordSite } from '../diagnostics/stall.js';
import { badArgument, SluiceError } from '../errors.js';
import { CHANNEL_FAILS_ON_ERROR, QUEUE_KIND, UNBOUNDED } from '../generated/layout.js';
import { write } from '../heap/memory.js';
import { open } from '../heap/opening.js';
import { compileSchema } from '../schema/compile.js';
import { describeSchema } from '../schema/describe.js';
import { warnOfUnknownOptions } from '../warnings.js';
import { traitsOf } from './handle.js';
import { Receiver } from './receiver.js';
import { Sender } from './sender.js';

const MAX_CAPACITY = 2 ** 24;
const CHANNEL_OPTIONS = ['name', 'schema', 'failOnError'];

/** The options of {@link bounded} and {@link unbounded}. */
export interface ChannelOptions<T> {
  /** Appears in errors, in stall reports and in {@link inspect}. */
  name?: string | undefined;
  /**
   * A schema of zod 4.6 or a later 4.x, which types the channel, checks every send in every thread, and speeds up the
   * encoding. Messages must be of its output type: nothing is converted or filled in. A schema that needs a function
   * of yours to run, such as `refine` or `transform`, is refused.
   */
  schema?: { readonly _zod: { readonly output: T } } | undefined;
  /**
   * A Sender that is dropped because its owner went wrong fails the channel, so that half an output cannot pass for a
   * whole one. The owner is a task that threw, was late or was cancelled, a thread that died, or a failed run's `into`.
   * The reason is an Error that says which, with its cause.
   */
  failOnError?: boolean | undefined;
}

/** The `name` in the options of a channel or a semaphore. */
export function checkName(options: { name?: string | undefined } | undefined): string | undefined {
  if (options !== undefined && (typeof options !== 'object' || options === null)) {
    throw badArgument('The options', "an object such as { name: 'jobs' }", options);
  }
  const name = options?.name;
  if (name !== undefined && typeof name !== 'string') throw badArgument('name', 'a string', name);
  return name;
}

/**
 * In place of a literal. Once many arrays from one literal have lived long, V8 makes all later ones in its old
 * generation, and from there they would keep every short-lived handle until a full collection.
 */
function tuple<T extends unknown[]>(...items: T): T {
  return items;
}

function channel<T>(capacity: number, options?: ChannelOptions<T>, site?: string): [Sender<T>, Receiver<T>] {
  const name = checkName(options);
  if (options !== undefined && '_zod' in options) throw badArgument('The options', '{ schema }', options);
  warnOfUnknownOptions(options, CHANNEL_OPTIONS);
  const failOnError = options?.failOnError;
  if (failOnError !== undefined) checkType('failOnError', failOnError, 'boolean');
  const schema = options?.schema === undefined ? undefined : describeSchema(options.schema);
  // What cannot be compiled must throw before there is a channel.
  if (schema !== undefined) compileSchema(schema);
  const [receiver, sender] = open(QUEUE_KIND, capacity, (name ?? schema) === undefined ? undefined : { name, schema });
  recordSite(sender, site);
  recordSite(receiver, site);
  const traits = traitsOf(sender);
  if (failOnError) write(traits.channel + CHANNEL_FAILS_ON_ERROR, 1);
  return tuple(Sender.of(sender, traits), Receiver.of(receiver, traits));
}

/**
 * A channel that holds exactly `capacity` messages, for any number of senders and receivers in any threads. At
 * capacity 0 a send waits for a receiver. Each message reaches one receiver, and those of one sender arrive in the
 * order of its calls. Values arrive much as `structuredClone` delivers them, and may contain handles.
 *
 * @example
 * ```ts
 * import { bounded } from '@sluice/channel';
 *
 * const [tx, rx] = bounded<string>(2);
 * await tx.send('one');
 * await tx.send('two');
 * console.log(tx.trySend('three').ok); // false: the channel is full
 * tx.drop();
 * for await (const word of rx) console.log(word);
 * ```
 */
export function bounded<T>(capacity: number, options?: ChannelOptions<T>): [Sender<T>, Receiver<T>] {
  if (!Number.isInteger(capacity) || capacity < 0) {
    throw badArgument('The capacity', 'a whole number from 0 up (for no limit, use unbounded())', capacity);
  }
  if (capacity > MAX_CAPACITY) {
    throw new SluiceError(
      'ERR_SLUICE_LIMIT',
      `A bounded channel holds at most 16,777,216 messages, not ${capacity}. Use a smaller capacity, or unbounded().`,
    );
  }
  return channel(capacity, options, callSite(bounded));
}

/**
 * A channel that is never full, so its sends never wait. The memory of received messages is used again.
 *
 * @example
 * ```ts
 * import { unbounded } from '@sluice/channel';
 *
 * const [tx, rx] = unbounded<number>();
 * tx.sendManySync([1, 2, 3]);
 * console.log([...rx.tryIter()]); // [1, 2, 3]
 * ```
 */
export function unbounded<T>(options?: ChannelOptions<T>): [Sender<T>, Receiver<T>] {
  return channel(UNBOUNDED, options, callSite(unbounded));
}
