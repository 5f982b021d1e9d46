import { bounded, type Receiver } from '@sluice/channel';
import { failureOf, onAbort, warn } from '@sluice/channel/internal';
import { type Context, transfer } from '@sluice/pool';
import {
  type Abort,
  type Envelope,
  explainThrow,
  type LeaseContext,
  openState,
  TaskContext,
  watchChannel,
} from '@sluice/pool/internal';
import { errorOf, type Failure } from '../error.js';
import { discard } from './batch.js';
import type { Attachments } from './encoded.js';
import type { Notice, Question, Share } from './lease-protocol.js';
import type { Host, Receipt, Report, Request, Warning } from './protocol.js';
import { StageStates } from './stage-states.js';

/** By section, the state that this thread has made, and a function that takes it out of here. */
const cache = new Map<number, { states: StageStates; remove(): void }>();

/** The shares that leases on this thread have at the moment. */
const active = new Set<Share>();

/** Connects one share of a lease to the calling thread. */
export class ThreadHost implements Host {
  readonly status: Int32Array;
  readonly isLocal = false;
  readonly explain: (thrown: unknown) => unknown = explainThrow;
  paused = 0;
  readonly #onPause: () => void;
  readonly #share: Share;
  readonly #lease: LeaseContext;
  readonly #over: Receiver<never>;
  readonly #contexts: TaskContext<unknown>[] = [];

  constructor(share: Share, lease: LeaseContext, over: Receiver<never>, onPause: () => void) {
    this.#onPause = onPause;
    this.status = lease.status;
    this.#share = share;
    this.#lease = lease;
    this.#over = over;
    active.add(share);
  }

  get keepsState(): boolean {
    return cache.has(this.#share.section);
  }

  isRecalled(): boolean {
    return this.#lease.recalled.isClosed;
  }

  countPaused(change: 1 | -1): void {
    this.paused += change;
    this.#onPause();
  }

  isCancelled(): boolean {
    return this.#share.stop.isClosed;
  }

  abort(): Abort | undefined {
    // State may outlast the lease, and so its handles.
    return active.has(this.#share) ? failureOf(this.#share.requests) : undefined;
  }

  contextFor(state: unknown): Context<unknown> {
    const { thread, stop, plan } = this.#share;
    const context = new TaskContext(state, thread, watchChannel(stop, this), plan.deadline, plan.limit);
    this.#contexts.push(context);
    return context;
  }

  async openState(stage: number): Promise<{ state: unknown }> {
    const { section, hasState } = this.#share;
    if (!hasState[stage]) return this.#lease;
    const states = cache.get(section)?.states ?? this.#cacheStates();
    return states.open(stage, async (context) => openState((await this.#ask({ section, stage })) as Envelope, context));
  }

  /** Which thread gets a request is not known until one has it, so that thread asks for its attachments. */
  async fetchAttachments({ id, content }: Request): Promise<void> {
    if (content.kind === 'encoded') {
      content.attachments = (await this.#ask({ section: this.#share.section, request: id })) as Attachments;
    }
  }

  receipt(): [Receipt, Promise<unknown>] {
    const [sender, receiver] = bounded<never>(0, { name: 'pipeline receipt' });
    return [sender, new Promise<void>((resolve) => onAbort(receiver, resolve)).then(() => receiver.drop())];
  }

  report(report: Report): void {
    const contents = [report.output?.content, report.rest];
    const transfers = contents.flatMap(
      (content) => (content?.kind === 'encoded' && content.attachments?.transfers) || [],
    );
    const notice: Notice = { section: this.#share.section, report };
    try {
      this.#lease.emit(transfers.length > 0 ? transfer(notice, transfers) : notice);
    } catch (cause) {
      for (const content of contents) discard(content);
      report.receipt?.drop();
      this.fail({ stage: this.#share.plan.stages.at(-1)?.names[0] ?? 'source', index: undefined, cause });
    }
  }

  fail(failure: Failure): void {
    this.#lease.emit({ section: this.#share.section, failure } satisfies Notice);
  }

  warn(warning: Warning): void {
    this.#lease.emit({ section: this.#share.section, warning } satisfies Notice);
  }

  /** The section has no more requests. */
  async close(): Promise<void> {
    const { section } = this.#share;
    const cached = cache.get(section);
    cached?.remove();
    await cached?.states.dispose((failure) => this.fail({ ...failure, cause: explainThrow(failure.cause) }));
    this.#lease.emit({ section, closed: true } satisfies Notice);
  }

  /** The lease is over. */
  end(): void {
    active.delete(this.#share);
    for (const context of this.#contexts) context.end();
  }

  #ask(question: Question): Promise<unknown> {
    return this.#lease.ask(question);
  }

  /** State that no later lease disposes of is disposed of when the run is over, or when the thread stops. */
  #cacheStates(): StageStates {
    const { section, plan, thread, stop } = this.#share;
    const over = this.#over.clone();
    const states = new StageStates(plan, thread, stop.clone(), this);
    const dispose = (): Promise<void> => {
      remove();
      return states.dispose((failure) => warn(errorOf(failure, plan.noun).message));
    };
    const onOver = (): void => {
      // A lease that still has the section may have calls in flight, and closes it in its own time.
      if (![...active].some((share) => share.section === section)) void dispose();
    };
    const unhooks = [onAbort(over, onOver), this.#lease.atThreadEnd(dispose)];
    const remove = (): void => {
      cache.delete(section);
      for (const unhook of unhooks) unhook();
      over.drop();
    };
    cache.set(section, { states, remove });
    return states;
  }
}
