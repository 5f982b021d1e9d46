// One storm: starts the survivors, starts and kills the victims, and audits what is left.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { getEnvironmentData, threadId, Worker } from 'node:worker_threads';
import { attach, bounded, inspect, Semaphore, unbounded } from '@sluice/channel';
import { findHeapFault } from '../heap-audit.js';
import { auditMessages } from './audit.js';
import { INTERRUPTIONS, Journal, PHASES } from './journal.js';
import { kill } from './kill.js';
import { CAPACITIES, CHANNELS, survivors, victimPlan } from './plans.js';
import { Random } from './random.js';
import { Watchdog } from './watchdog.js';

const VICTIMS_AT_ONCE = 4;

function openChannel(channel) {
  const capacity = CAPACITIES[channel % CAPACITIES.length];
  const options = { name: `channel ${channel}` };
  return capacity === Number.POSITIVE_INFINITY ? unbounded(options) : bounded(capacity, options);
}

/** A ticket belongs to no thread, so one that its thread did not live to redeem must be withdrawn. */
function withdraw(ticket) {
  try {
    attach(ticket).drop();
  } catch (error) {
    if (!/redeemed already/.test(error.message)) throw error;
  }
}

export class Storm {
  journal = new Journal();
  watchdog = new Watchdog(this.journal);
  /** Actors hold the permits of `semaphore`, and messages those of `tokens`. */
  semaphore = new Semaphore(4, { name: 'semaphore' });
  tokens = new Semaphore(50, { name: 'tokens' });
  emptyBytes = inspect().heap.usedBytes;
  channels = CHANNELS.map(openChannel);
  /** For messages that skip the journal. */
  loopback = bounded(64, { name: 'loopback' });
  /** Full from start to end, and only ever forced. */
  latest = bounded(2, { name: 'latest' });
  /** Its Senders are in every thread and in many messages, so it closes only once all of those are gone. */
  witness = bounded(0, { name: 'witness' });

  constructor(seed) {
    this.random = new Random(seed);
    this.latest[0].sendManySync([0, 0]);
  }

  /**
   * Starts `victims` threads and kills them, while `alongside()` runs. Returns the counts. The survivors work until both
   * are over, or with `calms` until the last kill.
   */
  async run(victims, alongside, calms = false) {
    const threads = [];
    for (const plan of survivors(this.random)) threads.push(await this.start(plan));
    await this.watchdog.expect('the start of the survivors', Promise.all(threads.map(({ ready }) => ready)));
    this.watchdog.watch(threads.map(({ thread }) => thread));

    const plans = Array.from({ length: victims }, (_, n) => victimPlan(this.random, n)).values();
    const killInTurn = async () => {
      for (const plan of plans) if (!this.journal.isEnding) await this.startAndKill(plan);
    };
    const killing = Promise.all(Array.from({ length: VICTIMS_AT_ONCE }, killInTurn));
    const load = alongside?.(this, killing);
    await Promise.all([killing, calms || load]);

    this.journal.end();
    for (const [tx] of this.channels) tx.drop();
    await this.watchdog.expect('the end of the survivors', Promise.all(threads.map(({ exited }) => exited)));
    const counts = await load;
    await this.watchdog.stop();
    for (const { lifeline, output } of threads) {
      assert.ok(!('cause' in output.tryRecv().val), `The ${output.name} has failed, though that thread ended well.`);
      for (const handle of [lifeline, output]) handle.drop();
    }
    return { ...this.countKills(), ...this.audit(), ...counts };
  }

  /** Calls `make(own)` until the heap has room for it. The handles that it passes to `own` are dropped if not. */
  async retryWhileFull(make) {
    for (const made = []; ; await sleep(1)) {
      try {
        return make((handle) => made[made.push(handle) - 1]);
      } catch (error) {
        this.journal.excuse(error);
        for (const handle of made.splice(0)) handle.drop();
      }
    }
  }

  /** A Receiver whose one message holds all the handles that a thread needs. */
  packHandles(own, lifeline, output) {
    const [tx, rx] = bounded(1).map(own);
    const clone = (handle) => own(handle.clone());
    const [senders, receivers] = [0, 1].map((end) => this.channels.map((channel) => clone(channel[end])));
    const [witness, neverCloses] = this.witness.map(clone);
    const { semaphore, tokens } = this;
    const loopback = this.loopback.map(clone);
    tx.trySend({
      senders,
      receivers,
      loopback,
      latest: this.latest.map(clone),
      witness,
      neverCloses,
      semaphore,
      tokens,
      lifeline: clone(lifeline),
      output: clone(output),
    }).unwrap();
    tx.drop();
    return rx;
  }

  /**
   * Starts a thread. Its `lifeline` closes when it and its children have been cleaned up after, and its `output` fails as
   * soon as one of them is found dead.
   */
  async start(plan) {
    const thread = this.journal.addThread();
    const [lifeline, output, ...supplies] = await this.retryWhileFull((own) => {
      const [tx, rx] = bounded(0, { name: `lifeline of ${thread}` }).map(own);
      const [producer, output] = bounded(0, { name: `output of ${thread}`, failOnError: true }).map(own);
      const supplies = [plan, ...plan.children].map(() => this.packHandles(own, tx, producer));
      for (const handle of [tx, producer]) handle.drop();
      return [rx, output, ...supplies];
    });
    const tickets = supplies.map((handles) => handles.detach());
    const workerData = { columns: this.journal.columns, thread, plan, tickets };
    const worker = new Worker(new URL('./thread.js', import.meta.url), { workerData });
    const exited = new Promise((resolve) => worker.on('exit', resolve));
    const said = (word) => new Promise((resolve) => worker.on('message', (text) => text === word && resolve()));
    const [ready, aimed] = ['ready', 'now'].map((word) => Promise.race([said(word), exited]));
    return { thread, worker, lifeline, output, tickets, exited, ready, aimed };
  }

  async startAndKill(plan) {
    const { journal, watchdog } = this;
    const { thread, worker, lifeline, output, tickets, exited, ready, aimed } = await this.start(plan);
    const afterWork = () => ready.then(() => this.work(thread, plan));
    const moment = {
      starting: () => Promise.race([sleep(plan.seed % 300), ready]),
      // The heap may be at its limit.
      growing: () => Promise.race([aimed, ready]),
      reaping: () => aimed,
      exiting: () => aimed,
    }[plan.ending];
    await watchdog.expect(`the moment to kill thread ${thread}`, (moment ?? afterWork)());

    journal.doom(thread);
    void kill(worker);
    // With its parent blocked, it is found by whichever thread waits long enough, which may be a victim.
    if (plan.ending === 'unnoticed') await this.retryWhileFull(() => watchdog.blockUntilClosed(lifeline));
    await watchdog.expect(`the exit of thread ${thread}`, exited);
    tickets.forEach(withdraw);
    await watchdog.expect(`the closing of the ${lifeline.name}`, this.closing(lifeline));
    // One that is killed as it starts or grows the heap may not have taken its handles, and one that exits may drop
    // them.
    if (!['starting', 'growing', 'exiting'].includes(plan.ending)) {
      assert.ok(output.tryRecv().val.cause instanceof Error, `The ${output.name} has not failed.`);
    }
    for (const handle of [lifeline, output]) handle.drop();
    journal.goneAt[thread] = journal.now;
  }

  /** Lets a victim make its calls. Counting them, and not time alone, keeps a storm as rough on a loaded machine. */
  async work(thread, { lifeMoves, lifeMs }) {
    const { journal } = this;
    const moves = () => journal.actorsOf(thread).reduce((sum, actor) => sum + journal.moves[actor], 0);
    for (let looks = 0; looks < 100 && moves() < lifeMoves; looks++) await sleep(2);
    await sleep(lifeMs);
  }

  async closing(lifeline) {
    while (!lifeline.isClosed) await lifeline.recv().catch((error) => sleep(1, this.journal.excuse(error)));
  }

  /** How many threads were killed, and what the journal says that they were doing. */
  countKills() {
    const { journal } = this;
    const counts = { kills: 0 };
    for (let thread = 1; thread < journal.threadCount; thread++) {
      if (!journal.isDoomed(thread)) continue;
      counts.kills++;
      const phases = journal.actorsOf(thread).map((actor) => PHASES[journal.phase[actor]]);
      const doings = journal.interruption[thread] !== 0 ? [INTERRUPTIONS[journal.interruption[thread]]] : phases;
      for (const doing of new Set(doings.length > 0 ? doings : ['starting'])) counts[doing] = (counts[doing] ?? 0) + 1;
    }
    return counts;
  }

  audit() {
    const { journal, semaphore, tokens, channels } = this;
    const [witness, watcher] = this.witness;
    assert.ok(!journal.hasFailed, 'A thread has failed.');
    const counts = auditMessages(journal);
    for (const [, rx] of channels) assert.ok(rx.isClosed && rx.isEmpty, `The ${rx.name} has not been drained.`);
    assert.equal([...this.latest[1].tryIter()].map((message) => message.witness?.drop()).length, 2);
    witness.drop();
    assert.ok(watcher.isClosed, 'A Sender was never dropped.');
    assert.deepEqual(
      [semaphore.available, tokens.available],
      [semaphore.capacity, tokens.capacity],
      'Permits are missing.',
    );
    for (const handle of [watcher, ...this.loopback, ...this.latest, ...channels.flat()]) handle.drop();
    const { heap, channels: left } = inspect();
    assert.ok(left.length === 0, 'A channel was never freed.');
    assert.ok(heap.usedBytes === this.emptyBytes, `${heap.usedBytes - this.emptyBytes} bytes never came back.`);
    // `inspect()` has brought the memory's buffer up to date with its growth.
    const words = new Int32Array(getEnvironmentData('sluice.heap').buffer);
    assert.ifError(findHeapFault(words, { survivorId: threadId }));
    return { ...counts, heapRefusals: journal.heapRefusals };
  }
}
