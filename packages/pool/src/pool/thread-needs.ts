// Which threads a pool's jobs call for. A job that is stranded on a thread that was given up calls for none.
import type { Admission } from './admission.js';
import type { Canceller } from './canceller.js';
import type { JobRecord } from './job.js';
import type { LeaseTable } from './lease-table.js';
import type { Settings } from './options.js';

interface Parts {
  readonly settings: Settings;
  readonly admission: Admission;
  readonly leases: LeaseTable;
  readonly canceller: Canceller;
}

/** A lease takes a whole thread. Jobs that are for one worker have no use for another. */
export function threadsWanted(pool: Parts): number {
  const { admission, leases, settings, canceller } = pool;
  let plain = admission.admitted + admission.blocked.size - leases.all.size - admission.directed;
  let wanted = leases.all.size;
  if (canceller.stranded.size > 0) {
    for (const job of strandedJobs(pool)) {
      if (job.leased) wanted--;
      else if (job.worker < 0) plain--;
    }
  }
  if (leases.directed.size > 0) wanted -= workersForLeases(pool).length;
  if (admission.directed > 0) wanted += workersForJobs(pool).length;
  return wanted + Math.max(Math.ceil(plain / settings.concurrency), Math.sign(plain));
}

/** The workers for which there are jobs that no other may run. */
export function neededWorkers(pool: Parts): number[] {
  const workers = workersForLeases(pool);
  return pool.admission.directed > 0 ? workers.concat(workersForJobs(pool)) : workers;
}

function strandedJobs({ canceller }: Parts): JobRecord[] {
  return [...canceller.stranded].filter((job) => job.slot >= 0);
}

/** A worker for each lease that waits for that very one. */
function workersForLeases({ leases, canceller }: Parts): number[] {
  const waits = (job: JobRecord): boolean => !leases.hasBegun(job) && !canceller.stranded.has(job);
  return [...leases.directed].filter(waits).map((job) => job.worker);
}

function workersForJobs(pool: Parts): number[] {
  const counts = pool.admission.directedTo.slice();
  for (const job of strandedJobs(pool)) if (!job.leased && job.worker >= 0) counts[job.worker]--;
  const workers: number[] = [];
  for (let worker = 0; worker < counts.length; worker++) if (counts[worker] > 0) workers.push(worker);
  return workers;
}
