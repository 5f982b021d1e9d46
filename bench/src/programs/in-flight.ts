import { millisecondsOf, type Pass } from './sample.js';

/** Runs jobs one after another, for as long as `next` gives a number that is not negative. */
export type JobLoop = (next: () => number) => Promise<void>;

/** A pass that keeps `inFlight` jobs under way, with that many loops. */
export function keepInFlight(inFlight: number, loop: JobLoop): Pass {
  return (count) => {
    let left = count;
    const next = () => --left;
    return millisecondsOf(() => Promise.all(Array.from({ length: inFlight }, () => loop(next))));
  };
}
