// The state in which a program starts, made without a pause: channels, semaphores, and each thread's handles.
import * as at from '../../../packages/channel/dist/generated/layout.js';
import { FILLER_CELL } from './heap.js';

/** Returns the Sender and the Receiver, whose counts of messages begin at the program's `counters`. */
export function* openChannel({ library, twins, world }, name, given) {
  const { channels, counters = 0, failOnError = '' } = world.program;
  const options = failOnError.includes(name) ? { ...given, failOnError: true } : given;
  const args = channels[name] === Number.POSITIVE_INFINITY ? [options] : [channels[name], options];
  const ends = yield* twins.invoke(args.length === 1 ? library.unbounded : library.bounded, undefined, ...args);
  for (const count of [at.CHANNEL_SENT, at.CHANNEL_SEEN, at.CHANNEL_RECEIVED]) {
    world.heap.write(ends[0].channel + count, counters);
  }
  return ends;
}

/** Takes all of the heap but `slack` bytes, so that the program must grow it or do without. */
function fillHeap({ heap, program }, library) {
  let block = at.FIRST_BLOCK;
  while (!(heap.read(block + at.BLOCK_SIZE) & at.BLOCK_IS_FREE)) block += heap.read(block + at.BLOCK_SIZE);
  const free = heap.read(block + at.BLOCK_SIZE) - at.BLOCK_IS_FREE;
  library.allocatePayload(FILLER_CELL, free - at.BLOCK_HEAD_BYTES - (program.slack ?? 0));
}

/** Returns a function to call once all threads have ended. */
export function setUp(world, actors) {
  const { program, history, heap } = world;
  const host = actors[0].thread;
  const { library } = host;
  const lines = actors.flatMap((actor) => actor.lines);
  const originals = new Map();
  heap.write(at.HEAP_SERIAL, program.counters ?? 0);
  world.isSettingUp = true;
  for (const name of Object.keys(program.channels ?? {})) {
    if (lines.some((line) => line.text === `open ${name}`)) continue;
    const [sender, receiver] = openChannel(host, name).next().value;
    originals.set(`${name}!`, sender).set(`${name}?`, receiver);
    history.opened.push(name);
  }
  const semaphores = Object.entries(program.semaphores ?? {}).map(([name, all]) => [name, new library.Semaphore(all)]);
  for (const { thread, lines: own, held, semaphores: known } of actors) {
    const tokens = new Set(own.flatMap((line) => [...line.tokens, line.signal, line.resources]));
    for (const [token, original] of originals) {
      if (tokens.has(token)) held.push({ token, resource: thread.library.attach(original.clone().detach()) });
    }
    for (const [name, semaphore] of semaphores) known[name] = thread.library.attach(semaphore.detach());
    history.held[thread.name] = held.map(({ token }) => token);
  }
  for (const original of originals.values()) original.drop();
  world.isSettingUp = false;
  if (program.heap === undefined) return () => {};
  fillHeap(world, library);
  return () => {
    const cleaner = world.spawn('cleaner').library;
    new cleaner.Semaphore(0);
    cleaner.discard(FILLER_CELL);
    cleaner.leaveHeap();
  };
}
