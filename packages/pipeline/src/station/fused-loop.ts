// Writes a loop for one row of tasks. A loop shared by all rows would see many functions at each
// call, and V8 would inline none. The text holds only our own words and numbers.
import { Ok } from '@sluice/channel';
import { BEGUN, NUDGE, STAGE } from './board.js';
import type { Conveyor, Pending, Stage } from './conveyor.js';
import type { Sink } from './protocol.js';

/** Runs items up to the conveyor's `pause`, or until the thread is nudged, or one needs the conveyor, whose promise it then returns. */
export type Loop = (conveyor: Conveyor) => Pending;

/** Whole numbers get a loop of their own, because `%` on floats is a call into C. */
export type Feed = 'items' | 'naturals' | 'integers' | 'floats';

const FEEDS: Record<Feed, string> = {
  items: 'items[i]',
  naturals: '(first + i) & 0x7fffffff',
  integers: '(first + Math.imul(i, step)) | 0',
  floats: 'start + (origin + i) * step',
};

/**
 * A job grows to this many items only if each takes nanoseconds. It then looks for a nudge once in a stretch
 * of items, and not before each, which halved the time of a sum.
 */
export const CHEAP_COUNT = 65_536;
const STRETCH = 128;

const CACHE_SIZE = 256;
const cache = new Map<string, Loop>();
const ids = new WeakMap<object, number>();
let lastId = 0;

/** Loops are kept, so that a warm thread runs a pipeline again in code that is already optimised. */
export function loopFor(stages: Stage[], sink: Sink, feed: Feed, board: Int32Array): Loop {
  const key = [idOf(board), feed, sink, ...stages.map(({ kind, call }) => kind + idOf(call))].join();
  let loop = cache.get(key);
  if (loop === undefined) {
    loop = compile(stages, sink, feed, board, key);
    if (cache.size === CACHE_SIZE) cache.clear();
    cache.set(key, loop);
  }
  return loop;
}

function idOf(object: object): number {
  if (!ids.has(object)) ids.set(object, ++lastId);
  return ids.get(object) as number;
}

function compile(stages: Stage[], sink: Sink, feed: Feed, board: Int32Array, key: string): Loop {
  const each = (line: (k: number) => string): string => stages.map((_, k) => line(k)).join('\n');
  const total = sink === 'sum' ? '+conveyor.total' : 'conveyor.total';
  // The key makes the text unique. V8 would share what it has learnt between loops of one text.
  const text = `'use strict'; // ${key}
    const board = sharedBoard;
    ${each((k) => `const task${k} = stages[${k}].call;`)}
    return function fusedLoop(conveyor) {
      const { items, start, origin, outputs, positions, gains } = conveyor;
      const end = conveyor.pause | 0, offset = ${feed === 'items' ? 'conveyor.offset | 0' : 0}, seen = conveyor.seen | 0;
      const stretch = conveyor.end >= ${CHEAP_COUNT} && ${feed !== 'items'} ? ${STRETCH} : 1;
      const step = ${feed === 'integers' ? 'conveyor.step | 0' : 'conveyor.step'}, first = (start + origin * step) | 0;
      ${each((k) => `const context${k} = conveyor.stages[${k}].context; let dropped${k} = 0;`)}
      let i = conveyor.next | 0, total = ${total}, left = -1, held, result;
      board[${STAGE}] = 0;
      try {
        while (left < 0 && i < end && board[${NUDGE}] === seen) {
          const stop = Math.min(end, i + stretch) | 0;
          while (i < stop) {
            let value = ${FEEDS[feed]}, out;
            i = (i + 1) | 0;
            board[${BEGUN}] = (offset + i) | 0;
            ${each((k) => stageText(stages[k], k, stages.length === 1))}
            ${sinkText(sink, stages.length)}
          }
        }
      } catch (error) {
        conveyor.stage = board[${STAGE}];
        throw error;
      } finally {
        conveyor.next = i;
        conveyor.total = total;
        ${each((k) => `gains[${k}] -= dropped${k};`)}
      }
      if (left === ${stages.length}) return conveyor.pass(left, held);
      if (left >= 0) return conveyor.resume(left, held, result);
    };`;
  try {
    return new Function('stages', 'sharedBoard', 'Ok', text)(
      stages.map(({ call }) => ({ call })),
      board,
      Ok,
    );
  } catch (error) {
    if (!(error instanceof EvalError)) throw error;
    return (conveyor) => conveyor.loop();
  }
}

/** Anything but the common case leaves the loop, and the conveyor finishes that item. */
function stageText({ kind }: Stage, k: number, isAlone: boolean): string {
  const leave = `{ left = ${k}; held = value; result = out; break; }`;
  const mark = isAlone ? '' : `board[${STAGE}] = ${k};`;
  const call = `${mark} out = task${k}(${kind === 'fold' ? 'total, ' : ''}value, context${k});`;
  const unlessPromised = `if (typeof out === 'object' && out !== null && typeof out.then === 'function') ${leave}`;
  switch (kind) {
    case 'filter':
    case 'reject':
      return `${call} ${unlessPromised} if (${kind === 'filter' ? '!' : ''}out) { dropped${k}++; continue; }`;
    case 'flatMap':
      return `${call} ${leave}`;
    case 'tryMap':
      return `${call} if (out?.ok !== true || !('val' in out)) ${leave} value = out.val;`;
    case 'mapSettled':
      return `try { ${call} } catch (error) { out = Promise.reject(error); } ${unlessPromised} value = new Ok(out);`;
    case 'fold':
      return `${call} ${unlessPromised} total = out;`;
    default:
      return `${call} ${unlessPromised} value = out;`;
  }
}

function sinkText(sink: Sink, stages: number): string {
  const leave = `{ left = ${stages}; held = value; break; }`;
  switch (sink) {
    case 'emit':
      return 'outputs.push(value); positions?.push(offset + i - 1);';
    case 'sum':
      return `if (typeof value !== 'number') ${leave} total += value;`;
    case 'count':
    case 'none':
      return '';
    default:
      return leave;
  }
}
