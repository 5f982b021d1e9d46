// Small programs, each around one race, of which every schedule is run. `script.js` explains the language.
// Without `preemptions` there is no bound on the switches between threads.

const ANY = Number.POSITIVE_INFINITY;

const steps = (channels, threads, more) => ({ grain: 'step', kills: 0, channels, threads, ...more });
const atomics = (channels, threads, more) => steps(channels, threads, { grain: 'atomic', preemptions: 2, ...more });
const accesses = (channels, threads, more) => steps(channels, threads, { grain: 'access', preemptions: 1, ...more });
const killed = (channels, threads, more) => steps(channels, threads, { kills: 1, preemptions: 0, ...more });

export const scenarios = {
  'a send meets a receive': steps({ a: 0 }, ['a!', 'a?']),
  'a send meets a receive, inside steps': atomics({ a: 0 }, ['a!; a! size=400', 'a?; a?']),
  'an async send meets an async receive': steps({ a: 0 }, ['a! async', 'a? async'], { preemptions: 2 }),
  'a close races a rendezvous': atomics({ a: 0 }, ['a! size=400', 'a?', 'close a?'], { preemptions: 1 }),
  'a rendezvous passes over a receive that has left': atomics({ a: 0 }, ['a!', 'a? timed; a?']),
  'a thread is killed at a rendezvous': killed({ a: 0 }, ['a! size=400; a!', 'a?; a?'], { preemptions: 1 }),
  'a send wakes a receive': steps({ a: 1 }, ['a!', 'a?']),
  'a send wakes an async receive': steps({ a: 1 }, ['a!', 'a? async']),
  'a receive makes room': steps({ a: 1 }, ['a!; a!', 'a?; a?'], { preemptions: 3 }),
  'a timeout races a delivery': steps({ a: 0 }, ['a! try', 'a? timed']),
  'a timeout races a delivery, inside steps': atomics({ a: 0 }, ['a! timed', 'a? timed']),
  'a sleeper races its futex': atomics({ a: 1 }, ['a!', 'a?']),
  'an async sleeper races its futex': atomics({ a: 1 }, ['a!; a!', 'a? async; a? async']),
  'a send races a receive, at every access': accesses({ a: 2 }, ['a! size=100; a!; a!', 'a? try; a?; a?']),
  'the buffer moves to a new segment': accesses({ a: ANY }, ['a! many=5', 'a? many=4; a? many=4']),
  'the last message comes before closed': atomics({ a: 1 }, ['a!; drop a!', 'a? try; a?; a?']),
  'a close races a waiting send': atomics({ a: 1 }, ['a!; a!', 'close a?; a?; a?']),
  'a waiting send counts as a sender': steps({ a: 0 }, ['a! async; drop a!', 'a?; a?'], { preemptions: 2 }),
  'a timed send keeps its order': steps({ a: 1 }, ['a!; a! async timed; a! async', 'a?; a?; a?'], { preemptions: 2 }),
  'two senders race for a select': atomics({ a: 0, b: 0 }, ['a? b?', 'a! try', 'b! try'], { preemptions: 1 }),
  'two selects cross': steps({ a: 0, b: 0 }, ['a! b?', 'a? b!'], { preemptions: 2 }),
  'a select does not pair with itself': steps({ a: 0 }, ['a! a?', 'a?'], { preemptions: 2 }),
  'readiness moves between the buffers of a trySelect': steps(
    { a: 1, b: 1, c: 1 },
    ['b!; c!; a!; b? try; c?', 'c?; a? b? try biased; c!'],
    { preemptions: 3 },
  ),
  'room moves between the send arms of a select with no time': steps(
    { a: 1, b: 1, c: 1 },
    ['a!; c!; a? try; b! try; c?; hold b?', 'c?; a! b! instant biased; c!'],
    { preemptions: 3 },
  ),
  'a partner moves between the arms of a trySelect': steps(
    { a: 0, b: 0, c: 1 },
    ['b! async; c!; a! async; b? try', 'c?; a? b? try biased'],
    { preemptions: 3 },
  ),
  'a failure races a close': atomics({ a: 1 }, ['a!; fail a!', 'close a?', 'a?; a?'], { preemptions: 1 }),
  'a failure outlasts its handles': steps({ a: 0 }, ['a! async; drop a!', 'fail a?; drop a?'], { preemptions: 2 }),
  'a forced send races a receive': atomics({ a: 1, b: 1 }, [
    'a! with=b!; a! force size=400; a! force',
    'a?; a? try; b?',
  ]),
  'a forced send lets earlier ones go first': steps({ a: 1 }, ['a!; a! async many=2; a! force', 'a?; a? try'], {
    preemptions: 2,
  }),
  'a select that is the last sender times out': steps({ a: 0 }, ['a! a? async timed; drop a!', 'a? try'], {
    preemptions: 1,
  }),
  'a signal races a delivery': steps({ a: 0, b: 0 }, ['a? until=b?', 'a! async; close b!'], { preemptions: 2 }),
  'a signal outlives its record': steps(
    { a: 0, b: 0, p: 0 },
    ['a? async until=b?; drop b?', 'hold a!; drop b!; open p'],
    {
      preemptions: 2,
    },
  ),
  'a sendMany is refilled one by one': atomics({ a: 1 }, ['a! many=3 timed', 'a? many=3'], { preemptions: 1 }),
  'a run of numbers makes way for a sendMany': accesses({ a: 3 }, ['a! many=9', 'a? many=4; a? many=9']),
  'the first request gives up': steps({ a: 0, b: 0 }, ['s*1; s*2 until=b?; a?', 's*1; a!', 'close b!'], {
    semaphores: { s: 2 },
    preemptions: 1,
  }),
  'a release races a request': atomics({}, ['s*1; drop s*1', 's*1 timed'], { semaphores: { s: 1 } }),
  'the counts pass 2^31': steps({ a: 2 }, ['a!; a! many=4', 'a?; length a?; a? many=4; a?'], {
    counters: 2 ** 31 - 1,
    preemptions: 1,
  }),
  'a receive waits while the counts pass 2^31': steps({ a: 1, b: 1 }, ['a!; b?', 'a?; b!'], {
    counters: 2 ** 31 - 1,
    preemptions: 2,
  }),
  'the counts pass 2^32': steps({ a: 2 }, ['a!; a! many=4', 'a?; length a?; a? many=4; a?'], {
    counters: 2 ** 32 - 1,
    preemptions: 1,
  }),
  'the heap grows under a reader': atomics({ a: ANY }, ['a! many=9; a! size=400', 'a? many=9; a? many=9'], {
    heap: 'growing',
    preemptions: 1,
  }),
  'a full heap refuses a waiting send': steps({ a: 3 }, ['a! many=5', 'a?; a?'], { heap: 'full', preemptions: 1 }),
  'a payload comes home while its sender takes another': accesses({ a: 2, b: 1 }, [
    'a! size=340; a! size=400; b?; a! size=400',
    'a?; b!; a?; a?',
  ]),
  'a thread cache is emptied while payloads come home': accesses(
    { a: 2, b: 1 },
    ['a! size=400; a! size=400; b?; a! size=900', 'a?; b!; a?; a?'],
    { heap: 'growing', slack: 1024 },
  ),
  'a sender is killed': killed({ a: 1, b: 1 }, ['a! size=400; a! with=b!', 'a?; a?; b?']),
  'a receiver is killed': killed({ a: 0, b: 1 }, ['a? async; a?', 'a! size=400; a! with=b! async; b?']),
  'a reader is killed': killed({ a: 1 }, ['a! size=400', 'a?']),
  'a sendMany is killed': killed({ a: 1, b: 1 }, ['a! many=3 size=400 with=b!', 'a? many=2; b?']),
  'a closer is killed': killed({ a: 0 }, ['a?', 'a? async', 'close a!']),
  'a permit holder is killed': killed({}, ['s*1; s*1 timed; drop s*1', 's*1'], { semaphores: { s: 1 } }),
  'a thread is killed as it fails a channel': killed({ a: 0 }, ['a? async', 'a?', 'fail a!']),
  'a thread is killed as it forces a send': killed({ a: 1, b: 1 }, ['a! with=b!; a! force size=400', 'b?; a?']),
  'a producer dies': killed({ a: 1 }, ['a!; a!', 'a?; a?; a?'], { failOnError: 'a' }),
  'a reaper is killed': killed({ a: 1, b: 1 }, ['hold a?; a! size=400 with=b!'], { kills: 2 }),
};
