import { bounded, type Receiver, type Sender, unbounded } from '@sluice/channel';
import {
  discard as discardEnvelope,
  type Envelope,
  explainThrow,
  type Lease,
  type LeaseOptions,
  type StateSource,
} from '@sluice/pool/internal';
import { discard } from './batch.js';
import { withClonedHandles } from './captured-handles.js';
import type { Attachments } from './encoded.js';
import type { Notice, Question, Share } from './lease-protocol.js';
import type { Leases, Place, Tenant } from './leases.js';
import { type Executor, folds, type Listener, type Request, type SectionPlan } from './protocol.js';
import type { Run } from './run.js';
import type { SectionLayout } from './section-layout.js';
import { Condition } from './sync.js';

/** Stands for attachments in a request on the channel, which cannot carry them. */
const TO_BE_FETCHED: Attachments = { values: [], transfers: [] };

/** Two copies of this package may use one pool, whose threads tell sections apart by these numbers. */
let lastId = Math.floor(Math.random() * 2 ** 20) * 2 ** 30;

/** Runs a section on leased threads, which take its requests from one channel as they become free. */
export class PoolExecutor implements Executor, Tenant {
  readonly id: number = ++lastId;
  readonly locate: Tenant['locate'];
  readonly #run: Run;
  readonly #plan: SectionPlan;
  readonly #listener: Listener;
  readonly #states: (StateSource | undefined)[];
  readonly #envelopes: Envelope[] = [];
  readonly #needsDisposal: boolean;
  readonly #isEager: boolean;
  readonly #leases: Leases;
  readonly #places: Place[];
  readonly #requests: [Sender<Request>, Receiver<Request>];
  readonly #stop: [Sender<never>, Receiver<never>];
  readonly #outstanding = new Set<number>();
  readonly #attachments = new Map<number, Attachments>();
  /** How many leases have the section, and the threads that keep state of it which must be disposed of. */
  #open = 0;
  readonly #keepers = new Set<number>();
  #phase: 'working' | 'finishing' | 'cancelled' = 'working';
  #hasVisits = false;
  readonly #changed = new Condition();

  constructor(
    run: Run,
    leases: Leases,
    plan: SectionPlan,
    layout: SectionLayout,
    states: (StateSource | undefined)[],
    listener: Listener,
  ) {
    this.#run = run;
    this.#plan = plan;
    this.#listener = listener;
    this.#states = states;
    this.locate = (status) => listener.locate(status);
    this.#needsDisposal = states.some((state) => state?.needsDisposal);
    this.#requests = unbounded({ name: `pipeline requests for ${plan.stages[0]?.names[0] ?? 'source'}` });
    run.atLast(() => this.#release());
    this.#stop = bounded(0, { name: 'pipeline stop' });
    this.#leases = leases;
    const { isShared } = this.#leases;
    // A task that was promised one thread may keep things between its calls, in its state or in its module.
    const isSerial = layout.threads === 1 && (states.some(Boolean) || (isShared && layout.asksForOne));
    this.#isEager = isShared && this.#needsDisposal;
    this.#places = this.#leases.admit(this, layout.threads, isSerial || layout.isOwn || this.#isEager);
    if (layout.isOwn || this.#isEager) run.onStart(() => this.#leases.staff(this.#places, true));
  }

  get outstanding(): number {
    return this.#outstanding.size;
  }

  /** State that each thread makes is made on all of them, unless the run is cut off before they come. */
  get needsLeases(): boolean {
    return (
      (this.#phase === 'working' && this.#run.failure === undefined) ||
      this.#hasVisits ||
      (this.#isEager && !this.#run.isCutOff)
    );
  }

  submit(request: Request): void {
    const { content } = request;
    const attachments = content.kind === 'encoded' ? content.attachments : undefined;
    // Throws if the heap is full. It cannot be closed, since this holds a Receiver.
    this.#requests[0].trySend(
      attachments ? { ...request, content: { ...content, attachments: TO_BE_FETCHED } as never } : request,
    );
    if (attachments) this.#attachments.set(request.id, attachments);
    if (this.outstanding === 0) this.#run.hold(1);
    this.#outstanding.add(request.id);
    this.#leases.staff(this.#places);
  }

  async finish(): Promise<void> {
    this.#close('finishing');
    if (!this.#needsDisposal && !folds(this.#plan)) return;
    this.#run.hold(1);
    while (this.#open > 0) await this.#changed.wait();
    this.#run.hold(-1);
  }

  cancel(): void {
    if (this.#phase !== 'working') {
      this.#leases.review();
      return;
    }
    this.#passOnReason();
    this.#stop[0].drop();
    for (const request of this.#requests[1].tryIter()) {
      discard(request.content);
      request.cancelled?.drop();
    }
    if (this.outstanding > 0) this.#run.hold(-1);
    this.#outstanding.clear();
    this.#close('cancelled');
  }

  kill(thread: unknown, isStillDue: () => boolean): void {
    this.#leases.kill([thread as Lease], isStillDue);
  }

  onThreadLost(lease: Lease, cause: unknown): boolean {
    return this.#listener.onThreadLost?.(lease, cause) ?? false;
  }

  writeOff(request: number): void {
    if (this.#phase === 'working' && this.#outstanding.delete(request) && this.outstanding === 0) this.#run.hold(-1);
  }

  shareFor(thread: number, visited: number | undefined): Share | undefined {
    if (this.#phase !== 'working' && visited === undefined) return undefined;
    const plan = withClonedHandles(this.#plan);
    const requests = this.#requests[1].clone();
    const stop = this.#stop[1].clone();
    this.#open++;
    const concurrency = Math.ceil((plan.concurrency - thread) / this.#places.length);
    const hasState = this.#states.map(Boolean);
    return { section: this.id, plan, thread, concurrency, hasState, isEager: this.#isEager, requests, stop };
  }

  onNotice(notice: Notice, from: Lease): void {
    if ('report' in notice) {
      if (notice.report.end !== undefined) this.writeOff(notice.report.request);
      this.#listener.onReport(notice.report, from);
    } else if ('failure' in notice) {
      // A stage that gives up its set-up because it was cancelled has not failed.
      if (this.#phase !== 'cancelled' || notice.failure.started !== false) this.#listener.onFailure(notice.failure);
    } else if ('warning' in notice) {
      this.#run.warn(notice.warning);
    }
  }

  answer(question: Question): ReturnType<LeaseOptions['onAsk']> {
    if ('stage' in question) {
      const envelope = (this.#states[question.stage] as StateSource).envelope();
      if (typeof envelope.content === 'number') this.#envelopes.push(envelope);
      return { value: envelope };
    }
    const attachments = this.#attachments.get(question.request) as Attachments;
    this.#attachments.delete(question.request);
    return { value: attachments, transfers: attachments.transfers };
  }

  onLeave(threadId: number | undefined): void {
    this.#open--;
    if (threadId !== undefined && this.#needsDisposal) this.#keepers.add(threadId);
    if (this.#phase !== 'working') this.#windUp();
    else if (this.outstanding > 0 && this.#run.ending === undefined && !this.#requests[1].isEmpty)
      this.#leases.staff(this.#places);
  }

  #passOnReason(): void {
    const { abort } = this.#run;
    try {
      if (abort !== undefined) this.#requests[0].fail(explainThrow(abort.cause));
    } catch {
      // The heap is full. The tasks are cancelled all the same.
    }
  }

  #close(phase: 'finishing' | 'cancelled'): void {
    this.#phase = phase;
    this.#requests[0].drop();
    this.#leases.review();
    this.#windUp();
  }

  #windUp(): void {
    for (const threadId of this.#keepers) {
      this.#keepers.delete(threadId);
      this.#hasVisits = true;
      this.#leases.visit(this, threadId);
    }
    if (this.#open > 0) return;
    for (const state of this.#states) state?.drop(this.#run.failure);
    this.#changed.notify();
  }

  #release(): void {
    for (const envelope of this.#envelopes) discardEnvelope(envelope);
    for (const held of [...this.#requests, ...(this.#stop ?? [])]) held.drop();
  }
}
