// Where the user's code hands a task over. Errors name that place, and a task written in place loads modules from it.
import { now, stackPlaces } from '@sluice/channel/internal';
import { loadsModules } from './in-place.js';
import { type Caller, describeTask, sourceOf, type TaskSpec } from './task.js';

/** The function of the public API that the user has called. */
export type Api = (...args: never[]) => unknown;

/** A trace takes some 10 µs, ten trivial jobs' worth. So only so many in a row that find no new place are free. */
const FREE_TRACES = 8;
/** After those, the pauses between traces double up to this. */
const LONGEST_PAUSE_MS = 250;
const MOST_PLACES = 32;
const MOST_TRACKERS = 1024;
/** A built-in function, such as `Array#map`, may stand between the user's code and the API. */
const FRAMES_READ = 3;

function placeOfCall(api: Api): string | undefined {
  return stackPlaces(api, FRAMES_READ)[0];
}

function fileOfCall(api: Api): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const read = (_: Error, frames: NodeJS.CallSite[]): unknown => frames.map((at) => at.getFileName()).find(Boolean);
  try {
    Object.assign(Error, { prepareStackTrace: read, stackTraceLimit: FRAMES_READ });
    const holder: { stack?: string } = {};
    Error.captureStackTrace(holder, api);
    return /^(file:|\/|[a-z]:\\|\\\\).*$/i.test(holder.stack ?? '') ? holder.stack : undefined;
  } catch {
    // `Error` is frozen, or the engine is not V8.
    return undefined;
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

/** Traces the call of `api` that is under way. */
export function traceCaller(api: Api, place = placeOfCall(api)): Caller {
  return { places: place === undefined ? [] : [place], file: fileOfCall(api) };
}

/** Follows the calls that hand one task over, and traces only a few of them. */
export class CallerTracker {
  readonly #byPlace = new Map<string | undefined, Caller>();
  readonly #loadsModules: boolean;
  /** What an untraced call is given: all places so far. */
  #any: Caller = { places: [], file: undefined };
  #needsEachTrace = false;
  #repeats = 0;
  #nextTraceAt = -Infinity;

  constructor(source = '') {
    this.#loadsModules = loadsModules(source);
  }

  /** The caller of `api`. Equal callers are one object. */
  find(api: Api, time: number): Caller {
    return time < this.#nextTraceAt ? this.#any : this.#trace(api, time);
  }

  #trace(api: Api, time: number): Caller {
    const place = placeOfCall(api);
    let caller = this.#byPlace.get(place);
    if (caller === undefined && (this.#byPlace.size < MOST_PLACES || this.#needsEachTrace)) {
      caller = traceCaller(api, place);
      const isFirst = this.#byPlace.size === 0;
      this.#byPlace.set(place, caller);
      // From two modules, one text may load two different things, so a guess will not do.
      this.#needsEachTrace ||= this.#loadsModules && !isFirst && caller.file !== this.#any.file;
      this.#any = isFirst ? caller : { places: [...this.#any.places, ...caller.places], file: caller.file };
      this.#repeats = 0;
    } else if (++this.#repeats >= FREE_TRACES && !this.#needsEachTrace) {
      this.#nextTraceAt = time + Math.min(2 ** (this.#repeats - FREE_TRACES), LONGEST_PAUSE_MS);
    }
    return caller ?? this.#any;
  }
}

const trackers = new Map<string, CallerTracker>();

/** The caller of `api`, which has been given `task`. Throws if that is neither a function nor a `TaskRef`. */
export function callerOf(task: unknown, api: Api): Caller {
  const { name, url, source, module }: TaskSpec =
    typeof task === 'function' ? { name: task.name, source: sourceOf(task) } : describeTask(task);
  const key = `${name} ${source ?? url ?? module?.key}`;
  let tracker = trackers.get(key);
  if (tracker === undefined) {
    if (trackers.size === MOST_TRACKERS) trackers.clear();
    tracker = new CallerTracker(source);
    trackers.set(key, tracker);
  }
  return tracker.find(api, now());
}
