// Jobs with one key run on one thread, one at a time, in the order of their calls.
import type { ControlBlock } from './control-block.js';
import type { JobRecord, Key, KeyLink } from './job.js';
import type { Settings } from './options.js';

const IDLE_KEYS_KEPT = 4096;

/** The index of the worker for a key. Keys that count up, such as 0, 1, 2 or 'a', 'b', 'c', take the workers in turn. */
export function workerFor(key: Key, workers: number): number {
  let hash = 0;
  if (typeof key === 'number' && key >>> 0 === key) hash = key;
  else
    for (let text = typeof key === 'string' ? key : String(key), at = 0; at < text.length; at++)
      hash = (Math.imul(hash, 31) + text.charCodeAt(at)) >>> 0;
  // Each `>>> 0` lets V8 divide integers. The remainders of floats would take a tenth of a trivial job's time.
  const count = workers >>> 0;
  const turn = ((hash >>> 0) % count) >>> 0;
  // Each round of turns begins at another worker, or keys that count in steps of `workers` would all meet.
  const round = Math.imul(((hash >>> 0) / count) >>> 0, 0x9e3779b1);
  return (((turn + (Math.imul(round ^ (round >>> 15), 0x85ebca6b) >>> 8)) >>> 0) % count) | 0;
}

/**
 * For each key, a linked list of the jobs that have not been retired, in the order of their calls. As long as no job with
 * a key can overtake another or run beside it, its worker's channel keeps that order, and no lists are made.
 */
export class Keys {
  /**
   * A key without jobs stays for a while. Deleting each at once has V8 rebuild the table all the time, and the old
   * tables keep finished jobs alive: collecting garbage then takes a sixth of the time.
   */
  readonly #last = new Map<Key, JobRecord | undefined>();
  #idleKeys = 0;
  readonly #control: ControlBlock;
  readonly #allJobs: () => JobRecord[];
  #keepsLists: boolean;

  /** `allJobs` gives those that have been added and not retired. */
  constructor({ concurrency, byDeadline }: Settings, control: ControlBlock, allJobs: () => JobRecord[]) {
    this.#keepsLists = concurrency > 1 || byDeadline;
    this.#control = control;
    this.#allJobs = allJobs;
  }

  /** Call for each new job that has a key. */
  add(job: JobRecord): void {
    if (!this.#keepsLists && job.priority !== 0) this.#startLists();
    if (this.#keepsLists) this.#append(job);
  }

  #startLists(): void {
    this.#keepsLists = true;
    const keyed = this.#allJobs().filter(({ key }) => key !== undefined);
    for (const job of keyed.sort((a, b) => a.serial - b.serial)) this.#append(job);
  }

  /** Lowers the job's rank to that of an earlier one that has not begun, so that every queue keeps them in order. */
  #append(job: JobRecord): void {
    const key = job.key as Key;
    const earlier = this.#last.get(key);
    const { size } = this.#last;
    if (this.#last.set(key, job).size === size && earlier === undefined) this.#idleKeys--;
    const link: KeyLink = { earlier, later: undefined, deadline: job.timing?.deadline ?? Infinity };
    job.keyLink = link;
    if (earlier === undefined) return;
    const earlierLink = earlier.keyLink as KeyLink;
    earlierLink.later = job;
    const mayOvertake = job.priority > earlier.priority || link.deadline < earlierLink.deadline;
    if (!mayOvertake || (earlier.slot >= 0 && this.#control.hasBegun(earlier.slot))) return;
    job.priority = Math.min(job.priority, earlier.priority);
    if (job.priority === earlier.priority) link.deadline = Math.max(link.deadline, earlierLink.deadline);
  }

  /** Call for a job with a `keyLink`. Returns the job that is now the first of its key, if this one was. */
  remove(job: JobRecord): JobRecord | undefined {
    const key = job.key as Key;
    const link = job.keyLink as KeyLink;
    const { earlier, later } = link;
    link.earlier = link.later = undefined;
    if (earlier !== undefined) (earlier.keyLink as KeyLink).later = later;
    if (later !== undefined) (later.keyLink as KeyLink).earlier = earlier;
    else if (earlier !== undefined) this.#last.set(key, earlier);
    else this.#markIdle(key);
    return earlier === undefined ? later : undefined;
  }

  #markIdle(key: Key): void {
    this.#last.set(key, undefined);
    if (++this.#idleKeys < Math.max(IDLE_KEYS_KEPT, this.#last.size / 2)) return;
    for (const [key, job] of this.#last) if (job === undefined) this.#last.delete(key);
    this.#idleKeys = 0;
  }
}
