import { bounded, type Result } from '@sluice/channel';
import {
  type Context,
  type Job,
  Pool,
  perThread,
  scope,
  spawn,
  type TaskError,
  type Thread,
  tasks,
} from '@sluice/pool';
import { typeOf } from './expect-type.js';

type Dictionary = Map<string, string>;
const spelling = tasks<{
  load(language: string): Promise<Dictionary>;
  correct(word: string, context: Context<Dictionary>): string;
  distance(words: [string, string]): Promise<number>;
  languages(): string[];
  DEFAULT_LANGUAGE: string;
}>('/spelling.js');
// @ts-expect-error only functions are tasks
spelling.DEFAULT_LANGUAGE;

// A task written in place takes its parameter's type from the input.
typeOf(spawn((rx) => [...rx], bounded<Date>(1)[1])).is<Thread<Date[]>>();
typeOf(await spawn(spelling.languages).join()).is<Result<string[], TaskError>>();
typeOf(await scope(async (threads) => (await threads.spawn(() => 1n).join()).ok)).is<Result<boolean, TaskError>>();

await using plain = new Pool();
typeOf(await plain.run(spelling.distance, ['a', 'b'], { priority: 1 })).is<Result<number, TaskError>>();
typeOf(plain.trySubmit(async (text) => text.length, 'a').unwrap()).is<Job<number>>();
// @ts-expect-error it takes two words
plain.run(spelling.distance, ['a']);
// @ts-expect-error it needs an input
plain.run(spelling.distance);
// @ts-expect-error it takes no input, so these are not its options
plain.run(spelling.languages, { priority: 1 });
// @ts-expect-error its threads have no dictionary
plain.run(spelling.correct, 'teh');

// A stream gives the items of whatever its task returns, a broadcast a value for each thread.
const server = new Pool({ preload: [spelling.distance], recycle: { jobs: 1000, heapMb: 512 } });
typeOf(server.stream(spelling.languages, undefined, { key: 'en', capacity: 4 })).is<AsyncIterable<string>>();
typeOf(
  server.stream(async function* (n) {
    yield n;
  }, 1n as bigint),
).is<AsyncIterable<bigint>>();
typeOf(await server.broadcast(spelling.languages)).is<Result<string[][], TaskError>>();
typeOf(server.runSync(spelling.distance, ['a', 'b'], { key: 7, timeout: 1 })).is<Result<number, TaskError>>();
// @ts-expect-error a number has no items
server.stream(spelling.distance, ['a', 'b']);
// @ts-expect-error an AbortSignal cannot fire while its thread is blocked
server.runSync(spelling.distance, ['a', 'b'], { signal: new AbortController().signal });
// @ts-expect-error a broadcast has no key
server.broadcast(spelling.distance, ['a', 'b'], { key: 7 });
// @ts-expect-error only a module can be loaded ahead
new Pool({ preload: [() => 1] });

// The pool's state reaches the task's context, whether it is given or made.
const english = new Pool({ state: perThread(spelling.load, 'en') });
typeOf(english).is<Pool<Dictionary>>();
typeOf((await english.run(spelling.correct, 'teh')).unwrap()).is<string>();
typeOf((await new Pool({ state: { base: 2 } }).run((n, { state }) => state.base ** n, 3)).unwrap()).is<number>();
