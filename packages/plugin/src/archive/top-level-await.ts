// esbuild refuses to turn a module with a top-level `await` into CommonJS, though here the result becomes the body of an
// async function. So each one is disguised for esbuild, and restored in its output. No line moves.
import MagicString from 'magic-string';
import { ancestorsOf, isFunction, parse } from '../analysis/syntax.js';

/** Gives `code` itself if it has no top-level `await`. */
export function hideAwaits(file: string, code: string): string {
  if (!/\bawait\b/.test(code)) return code;
  const text = new MagicString(code);
  for (const node of parse(file, code).nodes) {
    const isLoop = node.type === 'ForOfStatement' && node.await;
    if (!(isLoop || node.type === 'AwaitExpression') || ancestorsOf(node).some(isFunction)) continue;
    const [start, end] = node.range;
    const keyword = code.indexOf('await', start);
    if (isLoop) text.update(start, keyword + 'await'.length, `__sluice_for_await_${start}: for`);
    else text.update(start, start + 'await'.length, '__sluice_await(').appendLeft(end, ', __sluice_awaited)');
  }
  return text.toString();
}

export function restoreAwaits(code: string): string {
  return code
    .replaceAll('__sluice_await(', '(await (')
    .replace(/,(\s*)__sluice_awaited(\s*)\)/g, '$1$2))')
    .replace(/__sluice_for_await_\d+:(\s*)for/g, '$1for await');
}
