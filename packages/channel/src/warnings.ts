// Warnings of mistakes that are no errors, because a program that makes them can go on.
import { now, warn } from '#platform';

/** Finding the caller takes a stack trace, some 10 µs. After so many for one mistake, it is done once a millisecond. */
const FREE_TRACES = 1000;
const MOST_MISTAKES = 1000;
const FRAMES_READ = 30;
const FRAMES_SHOWN_IN_A_BUNDLE = 6;

interface Mistake {
  readonly places: Set<string>;
  traces: number;
  nextTraceAt: number;
}

const mistakes = new Map<string, Mistake>();

/** The `file:line:column` of up to `frames` frames of this call, innermost first, from the caller of `below` on. */
export function stackPlaces(below?: (...args: never[]) => unknown, frames: number = FRAMES_READ): string[] {
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', frames);
  const trace: { stack?: string | undefined } = below === undefined ? new Error() : {};
  if (below !== undefined) Error.captureStackTrace?.(trace, below);
  const { stack } = trace;
  Reflect.set(Error, 'stackTraceLimit', limit);
  // V8 writes `at name (place)` or `at place`, and other engines `name@place`.
  const frame = /^(?: +at (?:async )?(?:[^(\n]* \((?=.*\)$))?|[^@\s]*@)(.+:\d+:\d+)\)?$/gm;
  return Array.from(String(stack).matchAll(frame), (match) => match[1]);
}

/** Where the user's code has called into sluice, as the lines of a stack trace. */
export function callerPlace(): string {
  const [own = '', ...callers] = stackPlaces();
  const places = callers.filter((place) => !/^(node:|data:|ext:|\[worker eval\])/.test(place));
  const packageOf = (place: string): string | undefined =>
    /^(?:file:\/\/)?(.*[\\/])(?:channel|select|pool|pipeline)[\\/](?:dist|src)[\\/]/.exec(place)?.[1];
  const folder = packageOf(own);
  const isOwn = (place: string): boolean => packageOf(place) === folder || /@sluice[\\/]/.test(place);
  // A bundler has put sluice and the user's code into one file, where their frames look alike.
  const shown =
    folder === undefined ? places.slice(0, FRAMES_SHOWN_IN_A_BUNDLE) : places.filter((at) => !isOwn(at)).slice(0, 1);
  return shown.map((place) => `\n    at ${place}`).join('');
}

/** The record of a mistake, if it is worth finding out where it was made this time. */
function mistakeToTrace(key: string): Mistake | undefined {
  let mistake = mistakes.get(key);
  if (mistake === undefined) {
    if (mistakes.size === MOST_MISTAKES) return undefined;
    mistake = { places: new Set(), traces: 0, nextTraceAt: 0 };
    mistakes.set(key, mistake);
  }
  if (++mistake.traces <= FREE_TRACES) return mistake;
  const time = now();
  if (time < mistake.nextTraceAt) return undefined;
  mistake.nextTraceAt = time + 1;
  return mistake;
}

function warnAt(mistake: Mistake, place: string, message: string): void {
  if (mistake.places.has(place)) return;
  mistake.places.add(place);
  warn(message + place);
}

/**
 * Emits a SluiceWarning that names the user's file and line, once for each mistake and place in this thread. `key` names
 * the mistake, if its message varies. `place` is what `callerPlace` gave, if the user's call is over by now.
 */
export function warnOnce(message: string, key: string = message, place?: string): void {
  const mistake = mistakeToTrace(key);
  if (mistake !== undefined) warnAt(mistake, place ?? callerPlace(), message);
}

/** How many letters must be added, removed, changed or swapped to make one word of the other. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? rows[i - 2][j - 2] + 1 : i + j;
      const changed = rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]);
      row.push(Math.min(rows[i - 1][j] + 1, row[j - 1] + 1, changed, swapped));
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}

/** The known name that `name` is a misspelling of, or has in it, or is part of. */
export function nearestName(name: string, known: readonly string[]): string | undefined {
  const given = name.slice(0, 40).toLowerCase();
  const scored = known.map((candidate) => {
    const wanted = candidate.toLowerCase();
    const distance = editDistance(given, wanted);
    const overlaps = Math.min(given.length, wanted.length) > 3 && (given.includes(wanted) || wanted.includes(given));
    return { candidate, distance, isNear: overlaps || distance <= wanted.length / 3 };
  });
  return scored.filter(({ isNear }) => isNear).sort((a, b) => a.distance - b.distance)[0]?.candidate;
}

function warnOfUnknownOption(options: object, name: string, known: readonly string[]): void {
  // An instance of a class, such as a task's context, has other fields by design.
  const prototype = Object.getPrototypeOf(options);
  if (Reflect.get(options, name) === undefined || (prototype && Object.getPrototypeOf(prototype))) return;
  const mistake = mistakeToTrace(name);
  if (mistake === undefined) return;
  const nearest = nearestName(name, known);
  const remedy = nearest === undefined ? `The options here are ${known.join(', ')}.` : `Did you mean "${nearest}"?`;
  warnAt(mistake, callerPlace(), `The option "${name}" is unknown, and is ignored. ${remedy}`);
}

/** Warns once of each option that is not `known`, and names the nearest that is. */
export function warnOfUnknownOptions(options: object | undefined, known: readonly string[]): void {
  for (const name in options) if (!known.includes(name)) warnOfUnknownOption(options, name, known);
}
