// Writes a loop for one row of tasks. A loop shared by all rows would see many functions at each call, and V8 would
// inline none. The text knows no operator: it calls their functions, which V8 inlines too. It holds no user's text.
import type { Interpreter, Pending, Stage } from './interpreter.js';
import { BEGUN, INTERRUPTS, STAGE } from './protocol.js';

/** Runs items up to the interpreter's `pause`, until the thread is interrupted, or until one needs the interpreter. */
export type Loop = (interpreter: Interpreter) => Pending;

/** Whole numbers get loops of their own, because `%` on floats is a call into C. */
export type Input = 'list' | 'typed' | 'naturals' | 'integers' | 'floats';

const NEXT_ITEM: Record<Input, string> = {
  list: 'items[i]',
  typed: 'items[i]',
  naturals: '(first + i) & 0x7fffffff',
  integers: '(first + Math.imul(i, step)) | 0',
  floats: 'start + (origin + i) * step',
};

/**
 * A batch grows to this many items only if each takes nanoseconds. The loop then looks for an interrupt once in a
 * stretch of items, and not before each, which halved the time of a sum.
 */
export const CHEAP_COUNT = 65_536;
const STRETCH = 128;

const CACHE_SIZE = 256;
const cache = new Map<string, Loop>();
const ids = new WeakMap<object, number>();
let lastId = 0;

/** Loops are kept, so that a warm thread runs a pipeline again in code that is already optimised. */
export function loopFor(interpreter: Interpreter, input: Input): Loop {
  const { stages, reducer, status } = interpreter;
  const key = [
    idOf(status),
    input,
    reducer?.name,
    ...stages.map(({ operator, call }) => operator.name + idOf(call)),
  ].join();
  let loop = cache.get(key);
  if (loop === undefined) {
    loop = compile(interpreter, input, key);
    if (cache.size === CACHE_SIZE) cache.clear();
    cache.set(key, loop);
  }
  return loop;
}

function idOf(object: object): number {
  if (!ids.has(object)) ids.set(object, ++lastId);
  return ids.get(object) as number;
}

function compile({ stages, reducer, status }: Interpreter, input: Input, key: string): Loop {
  const each = (line: (k: number) => string): string => stages.map((_, k) => line(k)).join('\n');
  const finish = reducer
    ? 'total = reduce(total, item);'
    : 'if (interpreter.emit(item, offset + i - 1)) { isOver = true; break; }';
  // The key makes the text unique. V8 would share what it has learnt between loops of one text.
  const text = `'use strict'; // ${key}
    const status = statusWords, reduce = reducer?.step;
    ${each((k) => `const task${k} = calls[${k}], { keeps: keeps${k}, output: output${k} } = operators[${k}];`)}
    return function compiledLoop(interpreter) {
      const { items, start, origin, gains } = interpreter;
      const end = interpreter.pause | 0, offset = ${input === 'list' ? 'interpreter.offset | 0' : 0};
      const seen = interpreter.seen | 0, stretch = interpreter.end >= ${CHEAP_COUNT} && ${input !== 'list'} ? ${STRETCH} : 1;
      const step = interpreter.step${input === 'integers' ? ' | 0' : ''}, first = (start + origin * step) | 0;
      ${each((k) => `const context${k} = interpreter.stages[${k}].context; let dropped${k} = 0;`)}
      let i = interpreter.next | 0, total = ${typeof reducer?.start() === 'number' ? '+' : ''}interpreter.total;
      let isOver = false, stage = 0, resumeAt = -1, heldItem, heldResult;
      status[${STAGE}] = 0;
      try {
        while (!isOver && i < end && status[${INTERRUPTS}] === seen) {
          const stop = Math.min(end, i + stretch) | 0;
          while (i < stop) {
            let item = ${NEXT_ITEM[input]}, result;
            i = (i + 1) | 0;
            status[${BEGUN}] = (offset + i) | 0;
            ${each((k) => stageText(stages[k], k, stages.length === 1))}
            stage = ${stages.length};
            ${finish}
          }
        }
      } catch (error) {
        interpreter.stage = stage;
        throw error;
      } finally {
        interpreter.next = i;
        interpreter.total = total;
        ${each((k) => `gains[${k}] -= dropped${k};`)}
      }
      if (resumeAt >= 0) return interpreter.resume(resumeAt, heldItem, heldResult);
    };`;
  try {
    const make = new Function('calls', 'operators', 'reducer', 'statusWords', text);
    return make(
      stages.map(({ call }) => call),
      stages.map(({ operator }) => operator),
      reducer,
      status,
    );
  } catch (error) {
    if (!(error instanceof EvalError)) throw error;
    return (interpreter) => interpreter.passNext();
  }
}

/** A promise, an expansion and a throw to recover from leave the loop, and the interpreter finishes that item. */
function stageText({ operator }: Stage, k: number, isAlone: boolean): string {
  const leave = `{ isOver = true; resumeAt = ${k}; heldItem = item; heldResult = result; break; }`;
  const call = `result = task${k}(${operator.takesTotal ? 'total, ' : ''}item, context${k});`;
  return `stage = ${isAlone ? 0 : `status[${STAGE}] = ${k}`};
    ${operator.recover ? `try { ${call} } catch (error) { result = Promise.reject(error); }` : call}
    if (${operator.expands ?? "typeof result === 'object' && result !== null && typeof result.then === 'function'"}) ${leave}
    ${operator.keeps ? `if (!keeps${k}(result)) { dropped${k}++; continue; }` : ''}
    item = output${k}(result, item);`;
}
