// Starting threads under `ulimit -v`. Node aborts the process if a new thread cannot reserve its address space, so threads
// ask for less there, and one that may not fit is refused.
import { Worker, type WorkerOptions } from 'node:worker_threads';
import { SluiceError } from '@sluice/channel';
import { addressSpaceLeft } from '@sluice/channel/internal';

/** For a thread's compiled code. Node's default is 512. */
const CODE_RANGE_MB = 64;
/** What else a thread reserves as it starts: up to 330 on Node 26. */
const OTHER_MB = 384;

/** What the threads that are starting have yet to reserve. */
let promisedMb = 0;

/** `new Worker`, but it throws where that might abort. */
export function startWorker(url: URL, options: WorkerOptions): Worker {
  const freeMb = addressSpaceLeft() / 2 ** 20 - promisedMb;
  if (freeMb === Number.POSITIVE_INFINITY) return new Worker(url, options);
  const codeRangeSizeMb = options.resourceLimits?.codeRangeSizeMb ?? CODE_RANGE_MB;
  let neededMb = codeRangeSizeMb + OTHER_MB;
  if (freeMb < neededMb) {
    throw new SluiceError(
      'ERR_SLUICE_RUNTIME',
      `A thread could not be started: it may need ${neededMb} MiB of address space, and ` +
        `${Math.max(0, Math.floor(freeMb))} are left. Raise the limit (\`ulimit -v\`), or use fewer threads.`,
    );
  }
  const worker = new Worker(url, { ...options, resourceLimits: { ...options.resourceLimits, codeRangeSizeMb } });
  promisedMb += neededMb;
  const settle = (): void => {
    promisedMb -= neededMb;
    neededMb = 0;
  };
  return worker.once('online', settle).once('exit', settle);
}
