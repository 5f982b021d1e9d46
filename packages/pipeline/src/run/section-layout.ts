import type { StageOptions } from '../options.js';
import type { Handover } from './builder.js';
import type { StagePlan } from './protocol.js';

/** Where a section runs, and within which bounds. */
export interface SectionLayout {
  stages: (StagePlan & { options: StageOptions<unknown> })[];
  reducer: string | undefined;
  stopsAtFirst: boolean;
  isOrdered: boolean;
  isLocal: boolean;
  /** Whether the threads are its own. */
  isOwn: boolean;
  threads: number;
  /** Whether the program itself asked for one thread, or for one call at a time. */
  asksForOne: boolean;
  concurrency: number;
  /** Whether it has the default concurrency on the shared threads or the calling one, so that neighbours can join. */
  isPlain: boolean;
  /** The most items in its own queue, in the outputs that it holds for the next section, and in one batch. */
  capacity: number;
  outputCapacity: number;
  mostPerBatch: number;
  /** Whether its one stage has a `timeout` or retries. */
  isSupervised: boolean;
  timeout: number;
  retry: { times: number; delay: number };
  /** What the next step does with its outputs. */
  handover: Handover;
  /** The stage to blame for an item that cannot travel here. */
  supplier: string;
}
