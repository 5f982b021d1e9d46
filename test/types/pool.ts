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

// The pool's state reaches the task's context, whether it is given or made.
const english = new Pool({ state: perThread(spelling.load, 'en') });
typeOf(english).is<Pool<Dictionary>>();
typeOf((await english.run(spelling.correct, 'teh')).unwrap()).is<string>();
typeOf((await new Pool({ state: { base: 2 } }).run((n, { state }) => state.base ** n, 3)).unwrap()).is<number>();
