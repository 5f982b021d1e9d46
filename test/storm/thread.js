// A thread of the storm. It posts 'ready' once it works, and 'now' when the moment for an aimed kill has come.
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect as show } from 'node:util';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { attach } from '@sluice/channel';
import { Actor } from './actor.js';
import { Churn } from './churn.js';
import { INTERRUPTIONS, Journal } from './journal.js';
import { kill } from './kill.js';
import { Random } from './random.js';

const { columns, thread, plan, tickets } = workerData;
const journal = new Journal(columns);
const random = new Random(plan.seed);
let hasGrown = false;

// An `error` event could be overtaken by the kill.
process.on('uncaughtException', (error) => {
  journal.fail();
  writeSync(2, `Thread ${thread}, with the plan ${JSON.stringify(plan)}:\n${show(error)}\n`);
});

function begin(interruption) {
  journal.interruption[thread] = INTERRUPTIONS.indexOf(interruption);
  if (interruption === plan.ending) parentPort.postMessage('now');
}

/** Asks for the kill when the memory grows, and lingers before the allocator gets the new pages. */
function watchGrowth() {
  const { grow } = WebAssembly.Memory.prototype;
  WebAssembly.Memory.prototype.grow = function (pages) {
    if (pages === 0) return grow.call(this, 0);
    hasGrown = true;
    begin('growing');
    try {
      return grow.call(this, pages);
    } finally {
      if (plan.ending === 'growing') Atomics.wait(journal.goneAt, thread, 0, random.pick([0, 1, 100]));
      begin('none');
    }
  };
}

/** Starts workers of its own, and asks for the kill as it begins to clean up after the first. */
async function raiseChildren() {
  const [first] = plan.children.map((childPlan, n) => {
    const child = journal.addThread(thread);
    const data = { columns, thread: child, plan: childPlan, tickets: [tickets[n + 1]] };
    return { child, worker: new Worker(new URL(import.meta.url), { workerData: data }) };
  });
  await once(first.worker, 'message');
  await sleep(plan.lifeMs);
  // The listener of sluice lies between these two.
  first.worker.prependListener('exit', () => begin('reaping')).on('exit', () => begin('none'));
  journal.doom(first.child);
  await kill(first.worker);
}

watchGrowth();
const supply = attach(tickets[0]);
const handles = supply.tryRecv().unwrap();
supply.drop();
// The channels must close at the end, while those who only receive still run.
if (plan.actors.every(({ sendsOn }) => sendsOn.length === 0)) for (const sender of handles.senders) sender.drop();
handles.churn = new Churn(handles.witness, plan.ownChannels);
try {
  if (plan.churnsFirst) for (let n = 0; n < plan.ownChannels; n++) handles.churn.step(random);
  if (plan.ending === 'growing') handles.churn.fillHeap(() => hasGrown);
} catch (error) {
  journal.excuse(error);
}
// Keeps the handles from the garbage collector.
globalThis.handles = handles;
parentPort.postMessage('ready');

if (plan.ending === 'reaping') raiseChildren();
if (plan.ending === 'exiting') {
  // sluice cleans up after the last listener.
  process.on('exit', () => begin('exiting'));
  setTimeout(() => {
    journal.doom(thread);
    process.exit();
  }, plan.lifeMs);
}
await Promise.all(plan.actors.map((actorPlan) => new Actor({ journal, thread, handles }, actorPlan).run()));
