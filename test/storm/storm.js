// One storm: starts the survivors, starts and kills the victims, and audits what is left.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { attach, bounded, inspect, Semaphore, unbounded } from '@sluice/channel';
import { auditMessages } from './audit.js';
import { CAPACITIES, LANES, survivors, victimPlan } from './cast.js';
import { auditHeap } from './heap-audit.js';
import { CHORES, Ledger, PHASES } from './ledger.js';
import { Random } from './random.js';
import { Watchdog } from './watchdog.js';

const VICTIMS_AT_ONCE = 4;

function openLane(lane) {
  const capacity = CAPACITIES[lane % CAPACITIES.length];
  const options = { name: `lane ${lane}` };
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
  ledger = new Ledger();
  watchdog = new Watchdog(this.ledger);
  /** Actors hold the permits of `gate`, and messages those of `tokens`. */
  gate = new Semaphore(4, { name: 'gate' });
  tokens = new Semaphore(50, { name: 'tokens' });
  emptyBytes = inspect().heap.usedBytes;
  lanes = LANES.map(openLane);
  /** For messages that skip the ledger. */
  track = bounded(64, { name: 'track' });
  /** Its Senders are in every thread and in many messages, so it closes only once all of those are gone. */
  witness = bounded(0, { name: 'witness' });

  constructor(seed) {
    this.random = new Random(seed);
  }

  /** Starts `victims` threads and kills them, while `alongside()` runs. Returns the counts. */
  async run(victims, alongside) {
    const threads = [];
    for (const plan of survivors(this.random)) threads.push(await this.start(plan));
    await this.watchdog.expect('the start of the survivors', Promise.all(threads.map(({ ready }) => ready)));
    this.watchdog.watch(threads.map(({ thread }) => thread));

    const plans = Array.from({ length: victims }, (_, n) => victimPlan(this.random, n)).values();
    const killInTurn = async () => {
      for (const plan of plans) if (!this.ledger.isEnding) await this.startAndKill(plan);
    };
    const killing = Promise.all(Array.from({ length: VICTIMS_AT_ONCE }, killInTurn));
    const [counts] = await Promise.all([alongside?.(this, killing), killing]);

    this.ledger.end();
    for (const [tx] of this.lanes) tx.drop();
    await this.watchdog.expect('the end of the survivors', Promise.all(threads.map(({ exited }) => exited)));
    await this.watchdog.stop();
    for (const { lifeline } of threads) lifeline.drop();
    return { ...this.countKills(), ...this.audit(), ...counts };
  }

  /** Calls `make(own)` until the heap has room for it. The handles that it passes to `own` are dropped if not. */
  async persist(make) {
    for (const made = []; ; await sleep(1)) {
      try {
        return make((handle) => made[made.push(handle) - 1]);
      } catch (error) {
        this.ledger.excuse(error);
        for (const handle of made.splice(0)) handle.drop();
      }
    }
  }

  /** A Receiver whose one message holds all the handles that a thread needs. */
  packKit(own, lifeline) {
    const [tx, rx] = bounded(1).map(own);
    const clone = (handle) => own(handle.clone());
    const [senders, receivers] = [0, 1].map((end) => this.lanes.map((lane) => clone(lane[end])));
    const [witness, neverCloses] = this.witness.map(clone);
    const { gate, tokens } = this;
    const track = this.track.map(clone);
    tx.trySend({ senders, receivers, track, witness, neverCloses, gate, tokens, lifeline: clone(lifeline) }).unwrap();
    tx.drop();
    return rx;
  }

  /** Starts a thread. Its `lifeline` closes when it and its children have been cleaned up after. */
  async start(plan) {
    const thread = this.ledger.addThread();
    const [lifeline, ...kits] = await this.persist((own) => {
      const [tx, rx] = bounded(0, { name: `lifeline of ${thread}` }).map(own);
      const kits = [plan, ...plan.children].map(() => this.packKit(own, tx));
      tx.drop();
      return [rx, ...kits];
    });
    const tickets = kits.map((kit) => kit.detach());
    const workerData = { columns: this.ledger.columns, thread, plan, tickets };
    const worker = new Worker(new URL('./thread.js', import.meta.url), { workerData });
    const exited = new Promise((resolve) => worker.on('exit', resolve));
    const said = (word) => new Promise((resolve) => worker.on('message', (text) => text === word && resolve()));
    const [ready, aimed] = ['ready', 'now'].map((word) => Promise.race([said(word), exited]));
    return { thread, worker, lifeline, tickets, exited, ready, aimed };
  }

  async startAndKill(plan) {
    const { ledger, watchdog } = this;
    const { thread, worker, lifeline, tickets, exited, ready, aimed } = await this.start(plan);
    const afterWork = () => ready.then(() => this.work(thread, plan));
    const moment = {
      starting: () => Promise.race([sleep(plan.seed % 300), ready]),
      // The heap may be at its limit.
      growing: () => Promise.race([aimed, ready]),
      reaping: () => aimed,
      exiting: () => aimed,
    }[plan.ending];
    await watchdog.expect(`the moment to kill thread ${thread}`, (moment ?? afterWork)());

    ledger.doom(thread);
    worker.terminate();
    // With its parent blocked, it is found by whichever thread waits long enough, which may be a victim.
    if (plan.ending === 'unnoticed') await this.persist(() => watchdog.blockUntilClosed(lifeline));
    await watchdog.expect(`the exit of thread ${thread}`, exited);
    tickets.forEach(withdraw);
    await watchdog.expect(`the closing of the ${lifeline.name}`, this.closing(lifeline));
    lifeline.drop();
    ledger.goneAt[thread] = ledger.now;
  }

  /** Lets a victim make its calls. Counting them, and not time alone, keeps a storm as rough on a loaded machine. */
  async work(thread, { lifeMoves, lifeMs }) {
    const { ledger } = this;
    const moves = () => ledger.actorsOf(thread).reduce((sum, actor) => sum + ledger.moves[actor], 0);
    for (let looks = 0; looks < 100 && moves() < lifeMoves; looks++) await sleep(2);
    await sleep(lifeMs);
  }

  async closing(lifeline) {
    while (!lifeline.isClosed) await lifeline.recv().catch((error) => sleep(1, this.ledger.excuse(error)));
  }

  /** How many threads were killed, and what the ledger says that they were doing. */
  countKills() {
    const { ledger } = this;
    const counts = { kills: 0 };
    for (let thread = 1; thread < ledger.threadCount; thread++) {
      if (!ledger.isDoomed(thread)) continue;
      counts.kills++;
      const phases = ledger.actorsOf(thread).map((actor) => PHASES[ledger.phase[actor]]);
      const doings = ledger.chore[thread] !== 0 ? [CHORES[ledger.chore[thread]]] : phases;
      for (const doing of new Set(doings.length > 0 ? doings : ['starting'])) counts[doing] = (counts[doing] ?? 0) + 1;
    }
    return counts;
  }

  audit() {
    const { ledger, gate, tokens, lanes } = this;
    const [witness, watcher] = this.witness;
    assert.ok(!ledger.hasFailed, 'A thread has failed.');
    const counts = auditMessages(ledger);
    for (const [, rx] of lanes) assert.ok(rx.isClosed && rx.isEmpty, `The ${rx.name} has not been drained.`);
    witness.drop();
    assert.ok(watcher.isClosed, 'A Sender was never dropped.');
    assert.deepEqual([gate.available, tokens.available], [gate.capacity, tokens.capacity], 'Permits are missing.');
    for (const handle of [watcher, ...this.track, ...lanes.flat()]) handle.drop();
    const { heap, channels } = inspect();
    assert.ok(channels.length === 0, 'A channel was never freed.');
    assert.ok(heap.usedBytes === this.emptyBytes, `${heap.usedBytes - this.emptyBytes} bytes never came back.`);
    auditHeap();
    return { ...counts, heapRefusals: ledger.heapRefusals };
  }
}
