import { bounded, Ok, type Result } from '@sluice/channel';
import {
  chunks,
  foldTree,
  from,
  lines,
  type Pipeline,
  type PipelineError,
  produce,
  range,
  zip,
} from '@sluice/pipeline';
import { perThread } from '@sluice/pool';
import { typeOf } from './expect-type.js';

const words = lines('book.txt').flatMap((line) => line.split(' '));
typeOf(words).is<Pipeline<string>>();

// Producers.
typeOf(from(bounded<Date>(1)[1])).is<Pipeline<Date>>();
typeOf(produce((count) => new Set([count]), 3)).is<Pipeline<number>>();
typeOf(chunks(['a'], 1)).is<Pipeline<string[]>>();

// Transforms see through promises and Results, and know their state.
typeOf(words.map(async (word) => word.length).batch(2)).is<Pipeline<number[]>>();
typeOf(words.tryMap((word) => new Ok(word === ''))).is<Pipeline<boolean>>();
typeOf(words.mapSettled((word) => BigInt(word))).is<Pipeline<Result<bigint, PipelineError>>>();
typeOf(words.map((word, { state }) => state.test(word), { state: perThread(() => /a/) })).is<Pipeline<boolean>>();
// @ts-expect-error the items are strings
words.map((n: number) => n);

// Consumers.
typeOf(await words.find((word) => word > 'a')).is<Result<string | undefined, PipelineError>>();
typeOf(await range(9).sum()).is<Result<number, PipelineError>>();
// @ts-expect-error only numbers add up
words.sum();
// @ts-expect-error that channel carries numbers
words.into(bounded<number>(1)[0]);

const distinct = await words.fold(
  () => new Set<string>(),
  (seen, word) => seen.add(word),
  (a, b) => new Set([...a, ...b]),
);
typeOf(distinct.unwrap()).is<Set<string>>();

const leaves = await foldTree(
  8,
  (n) => (n > 1 ? [n / 2, n / 2] : []),
  ({ results }: { results: bigint[] }) => results.reduce((a, b) => a + b, 1n),
);
typeOf(leaves.unwrap()).is<bigint>();

// Pairs, keys and guards.
typeOf(zip(words, [1]).enumerate()).is<Pipeline<[index: number, item: [string, number]]>>();
typeOf(from(['a', null]).filter((text) => text !== null)).is<Pipeline<string>>();
typeOf((await words.countBy((word) => word.length, { timeout: 5, retry: 1 })).unwrap()).is<Map<number, number>>();
typeOf((await words.groupBy(async (word) => word[0])).unwrap()).is<Map<string, string[]>>();
typeOf((await words.maxBy((word) => word.length)).unwrap()).is<string | undefined>();
typeOf((await words.reduce(async (sum, word) => sum + word.length, 0, { timeout: 5 })).unwrap()).is<number>();
// @ts-expect-error an object is no key
words.countBy((word) => [word]);
