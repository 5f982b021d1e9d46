// What a bundler does to tasks written in place. The server of a framework and a plain bundle both run this.
import assert from 'node:assert/strict';
import { range } from '@sluice/pipeline';
import { spawn } from '@sluice/pool';

export async function check() {
  const squares = range(4).map((n) => n * n);
  assert.equal((await squares.sum()).unwrap(), 14);

  const bundled = await spawn(async () => (await import('ms')).default('1s')).join();
  assert.match(bundled.val.message, /is not defined.*@sluice\/plugin/);
  const left = await spawn(async () => (await import(/* webpackIgnore: true */ 'ms')).default('1s')).join();
  assert.equal(left.unwrap(), 1000);

  // The frame is in this function, and not in sluice's code, which lies in the same file.
  const [before, thread, after] = [new Error(), spawn(() => JSON.parse('{')), new Error()];
  const { val } = await thread.join();
  const [from, at, to] = [before, val, after].map(({ stack }) => /\n +at .*:(\d+):(\d+)/.exec(stack).slice(1));
  const offset = ([line, column]) => line * 1e7 + Number(column);
  assert.ok(offset(from) < offset(at) && offset(at) < offset(to), val.stack);
  assert.ok(val.cause.stack.includes(`:${at.join(':')} `), val.cause.stack);
  return 'bundled works';
}
