// The channels of a storm, and the plans of its threads.

export const CAPACITIES = [0, 1, 2, 7, 64, 1024, Number.POSITIVE_INFINITY];

/** Each capacity has two channels. Only survivors receive on the second, so it may lose nothing at all. */
export const CHANNELS = Array.from({ length: 2 * CAPACITIES.length }, (_, channel) => channel);
const EXPOSED_CHANNELS = CHANNELS.slice(0, CAPACITIES.length);

const ROLES = [
  ['sending'],
  ['sendingMany'],
  ['receiving'],
  ['selecting'],
  ['acquiring'],
  ['allocating', 'sending'],
  ['looping'],
  ['forcing', 'failing'],
  ['looping', 'selecting'],
  ['sending', 'sendingMany', 'receiving', 'receiving'],
  ['sending', 'sendingMany', 'receiving', 'selecting', 'acquiring', 'allocating', 'forcing', 'failing'],
];

/** Threads that are never killed. Every channel has a sender and a receiver among them, so any wait must end. */
export function survivors(random) {
  const actor = (style, moves, sendsOn, receivesOn) => {
    return {
      style,
      moves,
      sendsOn,
      receivesOn,
      patience: 0.9,
      rest: style === 'async' ? 0.2 : 0.05,
      seed: random.seed(),
    };
  };
  return [
    CHANNELS.map((channel) => actor('async', ['sending', 'sending', 'sendingMany', 'acquiring'], [channel], [])),
    CHANNELS.map((channel) => actor('async', ['receiving'], [], [channel])),
    [actor('blocking', ['sending', 'sendingMany', 'acquiring'], CHANNELS, [])],
    [actor('blocking', ['selecting', 'receiving'], [], CHANNELS)],
  ].map((actors) => ({ actors, ownChannels: 0, children: [] }));
}

function victim(random, style, rest = 0) {
  const channels = random.some(EXPOSED_CHANNELS, 3);
  const actor = () => ({
    style,
    moves: random.pick(ROLES),
    sendsOn: [...channels, random.pick(CHANNELS)],
    receivesOn: channels,
    // One that seldom waits is mostly killed in the middle of a call.
    patience: random.pick([0, 0.05, 0.9]),
    rest,
    seed: random.seed(),
  });
  const actors = Array.from({ length: style === 'blocking' ? 1 : 3 }, actor);
  return {
    actors,
    ownChannels: 20,
    children: [],
    lifeMoves: 2 ** random.below(11),
    lifeMs: random.below(20),
    seed: random.seed(),
  };
}

/** Four in ten die at a random moment of their work, and the others as these say. */
const ENDINGS = ['starting', 'growing', 'reaping', 'reaping', 'exiting', 'unnoticed', ...Array(4).fill('working')];

/** The plan of the `n`th thread that is to be killed. The endings take turns, so that a short storm has them all. */
export function victimPlan(random, n) {
  const ending = ENDINGS[n % ENDINGS.length];
  const anyVictim = () => victim(random, random.pick(['blocking', 'blocking', 'async', 'mixed']));
  if (ending === 'reaping') {
    // The first child leaves much to clean up. The second is still alive when its parent is killed.
    const children = [{ ...anyVictim(), ownChannels: 60, churnsFirst: true }, anyVictim()].slice(
      0,
      1 + random.below(2),
    );
    return { ...victim(random, 'async', 0.2), ending, children };
  }
  if (ending === 'exiting') return { ...victim(random, 'async'), ending, ownChannels: 60, churnsFirst: true };
  return { ...anyVictim(), ending };
}
