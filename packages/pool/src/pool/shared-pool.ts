import { SHARE_ENV, unsupported } from '#platform';
import { MAX_THREADS } from '../thread/options.js';
import { IS_SHARED } from './options.js';
import { Pool } from './pool.js';

/**
 * The block of text at hand survives each collection, so V8 would go on doubling the young generation of a thread
 * that reads lines: by 25 MB over a gigabyte. Other threads have no such limit, as it slows large tasks by a third.
 */
const LEAN_YOUNG_MB = 12;

const pools = new Map<boolean, Pool>();

/** The pool of the runs that are given none. It takes only leases, and sizes itself: see hand-off.ts. */
export function sharedPool(wantsLean: boolean): Pool {
  const lean = wantsLean && unsupported.resourceLimits === undefined;
  let pool = pools.get(lean);
  if (pool === undefined) {
    const options = { name: 'sluice pipeline', threads: MAX_THREADS, minThreads: 0, queue: Infinity, env: SHARE_ENV };
    const limits = lean && { resourceLimits: { maxYoungGenerationSizeMb: LEAN_YOUNG_MB } };
    pool = new Pool({ ...options, ...limits, ...{ [IS_SHARED]: true } });
    pools.set(lean, pool);
  }
  return pool;
}
