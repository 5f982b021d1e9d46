// sluice keeps real time under a test's fake timers, whether they came before its import or after.
import assert from 'node:assert/strict';
import { runProgram, suite } from '../../../test/harness.js';

const test = suite('fake timers');

const FAKES = {
  'node:test': "(await import('node:test')).mock.timers.enable();",
  'node:test, for setTimeout alone': "(await import('node:test')).mock.timers.enable({ apis: ['setTimeout'] });",
  'sinon and jest': "(await import('@sinonjs/fake-timers')).default.install();",
};

const IMPORTS = `
  const { after, at, bounded, tick } = await import('@sluice/channel');
  const { select } = await import('@sluice/select');
  const internal = await import('@sluice/channel/internal');`;

async function main() {
  const lasts = async (ms, call) => {
    const start = process.uptime();
    const result = await call();
    assert.ok((process.uptime() - start) * 1000 >= ms - 1, `${call} ended early`);
    return result.val ?? result.result.val;
  };
  const [tx, rx] = bounded(1);
  assert.equal((await lasts(20, () => rx.recv({ timeout: 20 }))).kind, 'timeout');
  assert.equal((await lasts(20, () => rx.recvSync({ timeout: 20 }))).kind, 'timeout');
  assert.equal((await lasts(20, () => rx.recv({ deadline: Date.now() + 20 }))).kind, 'timeout');
  await lasts(20, () => after(20).recv());
  await lasts(20, () => select([rx, at(new Date(Date.now() + 20))]));
  await lasts(20, () => tick(20).recv());

  // These give way to the event loop every few milliseconds.
  for (const end = process.uptime() + 0.03; process.uptime() < end; await rx.recv()) await tx.send(1);

  // A wait that is cancelled leaves no timer to keep the process, and one whose handle moves is woken.
  const waiting = rx.recv({ timeout: 1e9 });
  const ticket = rx.detach();
  await assert.rejects(waiting, { code: 'ERR_SLUICE_MOVED' });

  // Only the wait keeps the process alive, for longer than one round of the library's own interval.
  const [stop, stopped] = bounded(0);
  internal.startTimer(internal.now() + 300, () => stop.drop(), false);
  assert.equal((await stopped.recv()).val.kind, 'closed');

  for (const later of [internal.nextTurn, internal.afterMicrotasks, internal.nextMicrotask]) await new Promise(later);
  assert.ok(internal.wallClock() > Date.UTC(2020, 0) && ticket);
  writeSync(1, 'done');
}

for (const [name, fake] of Object.entries(FAKES)) {
  for (const [when, parts] of Object.entries({ before: [fake, IMPORTS], after: [IMPORTS, fake] })) {
    test(`waits and timers keep real time under the fakes of ${name}, installed ${when} the import`, async () => {
      const head = "import assert from 'node:assert/strict'; import { writeSync } from 'node:fs';";
      const { status, stdout, stderr } = await runProgram(`${head} ${parts.join('\n')} await (${main})();`);
      assert.deepEqual([status, stdout], [0, 'done'], stderr);
    });
  }
}

test.run();
