import type { Sink } from '../station/protocol.js';
import type { Demand, Description } from './description.js';
import type { Flow } from './flow.js';
import { Grouper } from './grouper.js';
import { type Link, layOut } from './layout.js';
import { Run } from './run.js';
import { Segment } from './segment.js';
import { type HeldState, holdStates } from './state.js';
import { Taker } from './taker.js';

/** Puts a run together and starts it. A mistake throws, and leaves the source as it was. */
export function launch(description: Description, sink: Sink): Run {
  const { source, steps, options } = description;
  const run = new Run(options, source.kind === 'text' ? 'line' : 'item');
  const links = layOut(description, sink, run.threads);
  const hasErrors = steps.some(({ kind }) => kind === 'mapSettled');
  const states: HeldState[] = [];
  source.check?.();
  try {
    for (const link of links) if (link.kind === 'segment') holdStates(link, states);
    run.flow = source.open(run, demandOf(links[0], run));
    let supplier = 'source';
    for (const link of links) {
      const upstream: Flow = run.flow;
      if (link.kind === 'segment') {
        const held = states.slice(0, link.stages.length);
        run.flow = new Segment(run, upstream, link, held, { supplier, hasErrors, isOrdered: run.isOrdered });
        states.splice(0, held.length);
        supplier = link.stages.at(-1)?.names[0] ?? supplier;
      } else {
        const tally = run.tally.addStage(link.label, 0);
        run.flow = link.kind === 'take' ? new Taker(upstream, link.count, tally) : new Grouper(upstream, link, tally);
      }
    }
    run.start();
  } catch (error) {
    for (const state of states) state.drop();
    void run.end();
    throw error;
  }
  return run;
}

function demandOf(first: Link | undefined, run: Run): Demand {
  if (first?.kind !== 'segment') return { capacity: Infinity, mayNumberLate: false };
  // Numbers are known only in the source's order, and `mapSettled` needs them on the spot.
  const mayBeOrdered = run.isOrdered || first.sink === 'none' || first.sink === 'sum' || first.sink === 'count';
  const mayNumberLate = mayBeOrdered && first.stages.every(({ kind }) => kind !== 'mapSettled');
  return { capacity: first.capacity, mayNumberLate };
}
