// The times that a pool and its workers give to the channels' policy of waiting.

/** Longer than a thread takes to wake in its event loop; else two that both slept once would do so for each job. */
export const SPIN_MS = 0.2;
/** With this many jobs under way, throughput counts for more than the microseconds of any one. */
export const HIGH_LOAD = 32;
/** With this many, the pool's thread has work for a longer pause, and a worker that takes one disturbs it less. */
export const FLOOD = 192;
/** How long messages may gather under such a load. Taking each as it comes pulls the sender's cache lines away. */
export const PAUSE_MS = 0.02;
/** At 0.04, a fast machine's pool thread runs out of work with 256 jobs in flight, and each takes a quarter longer. */
export const FLOOD_PAUSE_MS = 0.03;
/** A job shorter than this costs less than waking another worker for the next one. */
export const TINY_JOB_MS = 0.01;
