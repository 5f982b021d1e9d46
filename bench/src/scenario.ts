// A scenario, its result, and how the one is held to its target.
import type { Contender } from './contender.js';

/** A bound on the subject's median, in terms of the fastest peer's. */
export interface Target {
  /** `time`, `memory`: subject / peer. `faster`: peer / subject. `adds`: subject - peer. `under`: the subject alone. */
  kind: 'time' | 'faster' | 'adds' | 'under' | 'memory';
  bound: number;
}

export const time = (bound: number): Target[] => [{ kind: 'time', bound }];
export const faster = (bound: number): Target[] => [{ kind: 'faster', bound }];

/** Each is a table of docs/performance.md. */
export const SECTIONS = ['values', 'pools', 'sizes', 'channels', 'options', 'pipelines', 'growth'] as const;
export type Section = (typeof SECTIONS)[number];

interface Heading {
  name: string;
  title: string;
  unit: 'ns' | 'ms' | '%';
  targets: Target[];
}

/** One of several figures that a scenario's programs report. Its name is the scenario's, a hyphen and the key. */
export interface Row extends Pick<Heading, 'title' | 'targets'> {
  key: string;
}

export interface Scenario extends Heading {
  subject: Contender;
  /** The fastest of these sets the target. */
  peers: Contender[];
  /** Shown beside them, and no part of the target. */
  others?: Contender[];
  /** For a scenario whose samples differ too much for the usual number, or hardly at all. */
  rounds?: number;
  /** With these, the scenario's own targets are for the geometric mean of the rows. */
  rows?: Row[] | undefined;
}

/** One contender's samples, or why it has none. */
export interface Series {
  label: string;
  role: 'subject' | 'peer' | 'other';
  costs: number[];
  peaksMb: number[];
  missing?: string;
  failure?: string;
}

export interface ScenarioResult extends Heading {
  section: Section;
  /** The subject comes first. */
  series: Series[];
}

/** What `--json` writes. */
export interface Report {
  date: string;
  node: string;
  machine: string;
  peers: Record<string, string>;
  results: ScenarioResult[];
}

export interface Verdict {
  target: Target;
  figure: number;
  /** Undefined if the target is met only among the peers that ran: one that did not might be faster. */
  met: boolean | undefined;
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Half the range of the samples, as a share of their median. */
export function spread(values: number[]): number {
  return (Math.max(...values) - Math.min(...values)) / 2 / median(values);
}

export function fastestPeer({ series }: ScenarioResult): Series | undefined {
  const measured = series.filter(({ role, costs }) => role === 'peer' && costs.length > 0);
  return measured.sort((a, b) => median(a.costs) - median(b.costs))[0];
}

/** The subject's median time over the fastest peer's; NaN if either has no samples. */
export function ratio(result: ScenarioResult): number {
  return median(result.series[0].costs) / median(fastestPeer(result)?.costs ?? []);
}

/** Undefined if the samples that it needs are not there. */
export function judge(result: ScenarioResult, target: Target): Verdict | undefined {
  const [subject] = result.series;
  const peer = fastestPeer(result);
  const samples = target.kind === 'memory' ? 'peaksMb' : 'costs';
  const [own, other] = [median(subject[samples]), median(peer?.[samples] ?? [])];
  const figures = { time: own / other, memory: own / other, faster: other / own, adds: own - other, under: own };
  const figure = figures[target.kind];
  if (Number.isNaN(figure)) return undefined;

  const met = target.kind === 'faster' ? figure >= target.bound : figure <= target.bound;
  const allRan = result.series.every(({ role, costs }) => role !== 'peer' || costs.length > 0);
  return { target, figure, met: met && !allRan ? undefined : met };
}

/** As in "31 of 40". */
export function targetsMet(results: ScenarioResult[]): string {
  const verdicts = results.flatMap((result) => result.targets.map((target) => judge(result, target)));
  return `${verdicts.filter((verdict) => verdict?.met).length} of ${verdicts.length}`;
}
