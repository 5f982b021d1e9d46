import { badArgument } from '@sluice/channel/internal';
import { setting, usableCpus } from '#platform';

/** `SLUICE_THREADS` if that is set. Otherwise the CPUs that this process may use, a container's quota included. */
export function defaultThreads(): number {
  const threads = setting('SLUICE_THREADS')?.trim();
  if (threads === undefined || threads === '') return usableCpus();
  if (!/^\d+$/.test(threads)) throw badArgument('SLUICE_THREADS', 'a whole number', threads);
  return Number(threads);
}
