// A stage with `timeout` or `retry`. Each of its requests is one call, and the calling thread keeps the item until a
// call has settled it. So a thread can be killed under a late call, and no other item is lost or run twice.
import { bounded, type Sender } from '@sluice/channel';
import { now, startTimer } from '@sluice/channel/internal';
import { DEFAULT_GRACE, locate } from '@sluice/pool/internal';
import { errorOf, type Failure, isMistake } from '../error.js';
import { type Content, discard, indexAt, type Values } from './batch.js';
import { encodeList, snapshot } from './encoded.js';
import { settledMistake } from './habits.js';
import { operators } from './operator.js';
import { type Executor, folds, type Listener, type Report, type Request, type SectionPlan } from './protocol.js';
import type { Run } from './run.js';
import type { SectionLayout } from './section-layout.js';

/** An item, from its first call to its last. */
interface Item {
  request: Request;
  values: Values;
  failures: number;
  stopTimer: (() => void) | undefined;
}

/** One call on an item. It has a request of its own. */
interface Attempt {
  item: Item;
  /** Its Receiver goes out with the request and comes back with the last report. Closing it cancels the call. */
  cancel: Sender<never>;
  /** The thread that has begun the call, and when. */
  thread: unknown;
  beganAt: number;
  /** Reports are held until the call is known to have succeeded, so that a retry repeats no output. */
  reports: Report[];
  isPastGrace: boolean;
}

/** Stands between a section and its executor, and gives the section one outcome for each item. */
export class Supervision implements Executor, Listener {
  readonly #run: Run;
  readonly #plan: SectionPlan;
  readonly #layout: SectionLayout;
  readonly #section: Listener;
  readonly #executor: Executor;
  readonly #items = new Set<Item>();
  readonly #attempts = new Map<number, Attempt>();
  /** The threads that are to be killed once their other calls have ended. */
  readonly #doomed = new Set<unknown>();
  #lastId = 0;

  constructor(
    run: Run,
    plan: SectionPlan,
    layout: SectionLayout,
    section: Listener,
    executorFor: (listener: Listener) => Executor,
  ) {
    this.#run = run;
    this.#plan = plan;
    this.#layout = layout;
    this.#section = section;
    this.#executor = executorFor(this);
  }

  submit(request: Request): void {
    const item: Item = { request, values: request.content as Values, failures: 0, stopTimer: undefined };
    this.#call(item);
    this.#items.add(item);
  }

  finish(): Promise<void> {
    return this.#executor.finish();
  }

  cancel(): void {
    this.#executor.cancel();
    for (const [id, attempt] of this.#attempts) this.#forget(id, attempt, true);
    for (const item of this.#items) this.#release(item);
  }

  onFailure(failure: Failure): void {
    this.#section.onFailure(failure);
  }

  onReport(report: Report, thread?: unknown): void {
    const attempt = this.#attempts.get(report.request);
    report.receipt?.drop();
    if (report.request === 0) {
      this.#section.onReport(report);
    } else if (attempt === undefined) {
      discard(report.output?.content);
    } else if (report.beganAt !== undefined) {
      Object.assign(attempt, { thread, beganAt: report.beganAt });
      attempt.item.stopTimer = startTimer(attempt.beganAt + this.#plan.timeout, () => this.#onLate(attempt), false);
    } else {
      // Its maker goes on while it is held here.
      const content = report.output?.content;
      if (content?.kind === 'values' && content.borrowed) content.items = Array.from(content.items, snapshot);
      attempt.reports.push(report);
      if (report.end !== undefined) this.#onEnd(report.request, attempt, report);
    }
    report.cancelled?.drop();
  }

  /** The calls that had begun on that thread fail. One that it had only taken is made anew, as if for the first time. */
  onThreadLost(thread: unknown, cause: unknown): boolean {
    for (const [id, attempt] of [...this.#attempts]) {
      // The Receiver of a request that a dead thread had was dropped with that thread.
      if (attempt.thread === undefined ? !attempt.cancel.isClosed : attempt.thread !== thread) continue;
      this.#forget(id, attempt, true);
      this.#executor.writeOff?.(id);
      if (attempt.thread === undefined) this.#callLater(attempt.item, 0);
      else
        this.#onFailed(
          attempt.item,
          attempt.isPastGrace ? this.#timeoutOf(attempt.item) : this.#failureOf(attempt.item, 'crashed', cause),
        );
    }
    // A fold's totals went with the thread.
    return !folds(this.#plan);
  }

  locate(): undefined {}

  #call(item: Item): void {
    const { items } = item.values;
    const mayRetry = item.failures < this.#layout.retry.times;
    const content: Content = this.#layout.isLocal
      ? { kind: 'values', items: mayRetry ? Array.from(items, snapshot) : items }
      : encodeList(items, this.#plan.hasErrors, Infinity, true);
    const [cancel, cancelled] = bounded<never>(0);
    this.#lastId = (this.#lastId % 0x7fffffff) + 1;
    this.#executor.submit({ ...item.request, id: this.#lastId, content, patience: Infinity, cancelled });
    this.#attempts.set(this.#lastId, { item, cancel, thread: undefined, beganAt: 0, reports: [], isPastGrace: false });
  }

  #callLater(item: Item, ms: number): void {
    this.#run.hold(1);
    const stopTimer = startTimer(
      now() + ms,
      () => {
        item.stopTimer?.();
        item.stopTimer = undefined;
        try {
          this.#call(item);
        } catch (cause) {
          const failure = this.#failureOf(item, 'threw', cause);
          this.#settle(item, failure, { end: failure });
        }
      },
      false,
    );
    item.stopTimer = () => {
      stopTimer();
      this.#run.hold(-1);
    };
  }

  #onLate(attempt: Attempt): void {
    attempt.cancel.close();
    attempt.item.stopTimer = startTimer(
      now() + DEFAULT_GRACE,
      () => {
        attempt.isPastGrace = true;
        this.#killIfDue(attempt.thread);
      },
      this.#layout.isLocal,
    );
  }

  #killIfDue(thread: unknown): void {
    if (this.#isKillDue(thread)) this.#executor.kill?.(thread, () => this.#isKillDue(thread));
  }

  /** A thread begins no call while one is late, so it is doomed until its others have ended or are past their grace. */
  #isKillDue(thread: unknown): boolean {
    const calls = [...this.#attempts.values()].filter((attempt) => attempt.thread === thread);
    const overdue = calls.filter(({ isPastGrace }) => isPastGrace).length;
    if (overdue > 0 && overdue < calls.length) this.#doomed.add(thread);
    else this.#doomed.delete(thread);
    return overdue > 0 && overdue === calls.length;
  }

  #onEnd(id: number, attempt: Attempt, { end, endedAt = 0 }: Report): void {
    const { item, reports, thread } = attempt;
    const failure =
      endedAt >= attempt.beganAt + this.#plan.timeout
        ? this.#timeoutOf(item)
        : typeof end === 'object'
          ? end
          : undefined;
    this.#forget(id, attempt, failure !== undefined);
    if (failure !== undefined) {
      this.#onFailed(item, failure);
    } else {
      this.#release(item, null);
      for (const { receipt: _, ...report } of reports) this.#section.onReport({ ...report, request: item.request.id });
    }
    if (this.#doomed.has(thread)) this.#killIfDue(thread);
  }

  #onFailed(item: Item, failure: Failure): void {
    const { times, delay } = this.#layout.retry;
    const { recover } = operators.get(this.#plan.stages[0].operator) ?? {};
    // A late step of a fold may have changed the total, and a crash has lost it.
    if (item.failures < times && (failure.kind === undefined || !folds(this.#plan))) {
      this.#callLater(item, delay * 2 ** item.failures++);
    } else if (recover === undefined) {
      this.#settle(item, failure, { end: failure, gains: [-1] });
    } else {
      const [{ places }] = this.#plan.stages;
      const error = locate(errorOf(failure, this.#plan.noun), places);
      if (isMistake(failure.cause)) this.#run.warn({ ...settledMistake(error), places });
      const items = [recover(error)];
      this.#settle(item, failure, {
        end: 'done',
        output: { content: { kind: 'values', items }, count: 1, origins: item.request.origins },
      });
    }
  }

  #settle(item: Item, failure: Failure, outcome: Partial<Report>): void {
    this.#release(item, errorOf(failure, this.#plan.noun));
    this.#section.onReport({ request: item.request.id, received: 1, gains: [], ms: 0, ...outcome });
  }

  #forget(id: number, { item, cancel, reports }: Attempt, discards: boolean): void {
    this.#attempts.delete(id);
    item.stopTimer?.();
    item.stopTimer = undefined;
    cancel.drop();
    if (discards) for (const { output } of reports) discard(output?.content);
  }

  /** Calls on other threads had clones of the item's handles, so the originals are still here. See `discard` for `reason`. */
  #release(item: Item, reason?: Error | null): void {
    this.#items.delete(item);
    item.stopTimer?.();
    if (!this.#layout.isLocal) discard({ ...item.values, owned: true }, 0, reason);
  }

  #timeoutOf(item: Item): Failure {
    return this.#failureOf(
      item,
      'timeout',
      new DOMException(`The call took over ${this.#plan.timeout} ms.`, 'TimeoutError'),
    );
  }

  #failureOf({ request }: Item, kind: NonNullable<Failure['kind']>, cause: unknown): Failure {
    return { kind, stage: this.#plan.stages[0].names[0], index: indexAt(request.origins, 0), cause };
  }
}
