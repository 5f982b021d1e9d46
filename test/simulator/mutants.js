// Bugs put in on purpose, to show that the simulator finds them. Each replaces `from`, which must occur exactly once
// in its file, and names the scenario that catches it and what the failure says.

const ASLEEP = /sleeps though it could go on/;
const WRONG = /model cannot give this result/;
const LEAK = /heap does not end empty/;

const inKernel = [
  {
    name: 'a dropped wake-up',
    file: 'kernel/waiters.ts',
    from: 'notify(bell);',
    to: 'observe(bell);',
    scenario: 'a send wakes a receive',
    failure: ASLEEP,
  },
  {
    name: 'no second look before joining a queue',
    file: 'kernel/enlist.ts',
    from: 'if (isReady(channel, queue, link, waiter))',
    to: 'if (get(channel + CHANNEL_IS_CLOSED))',
    scenario: 'a send meets a receive',
    failure: ASLEEP,
  },
  {
    name: 'a step cut in two',
    file: 'kernel/cells.ts',
    from: '  set(cell + CELL_HEAD, SPENT_CELL);\n  return OK;',
    to: '  return OK;',
    also: {
      file: 'src/heap/disposal.ts',
      from: 'if (status !== OK) collisions = recover(status, collisions);',
      to: '$& else write(cell + CELL_HEAD, 16);',
    },
    scenario: 'a receiver is killed',
    failure: /heap does not end empty|trapped|reached past/,
  },
  {
    name: 'a cancellation that is not one atomic',
    file: 'kernel/waiters.ts',
    from: 'state = exchange(waiter + LINK_STATE, WAITING, CANCELLED);',
    to: 'publish(waiter + LINK_STATE, CANCELLED);',
    scenario: 'a timeout races a delivery, inside steps',
    failure: WRONG,
  },
  {
    name: 'a cell published before its body',
    file: 'kernel/buffer.ts',
    from: '  copyBody(from, tail, bytes);',
    to: '  publish(tail + CELL_HEAD, get(from + CELL_HEAD));\n$&',
    scenario: 'the buffer moves to a new segment',
    failure: WRONG,
  },
  {
    name: 'a request that leaves without serving the next',
    file: 'kernel/enlist.ts',
    from: ' || get(channel + KIND) === SEMAPHORE_KIND ?',
    to: ' ?',
    scenario: 'the first request gives up',
    failure: ASLEEP,
  },
  {
    name: 'counts compared by size, which breaks where they wrap',
    file: 'kernel/enlist.ts',
    from: 'get(channel + CHANNEL_SENT) !== observe(',
    to: 'get(channel + CHANNEL_SENT) > observe(',
    scenario: 'the counts pass 2^31',
    failure: ASLEEP,
  },
  {
    name: 'a gate that does not check for growth',
    file: 'kernel/gate.ts',
    from: '<= knownPages',
    to: '>= 0',
    scenario: 'the heap grows under a reader',
    failure: /reached past the memory/,
  },
];

const inLibrary = [
  {
    name: 'a send that tries again once its time is up',
    file: 'src/waiting/async-wait.ts',
    from: 'contest.reconsider()',
    to: 'contest.decide()',
    scenario: 'a timed send keeps its order',
    failure: WRONG,
  },
  {
    name: 'no second look after setting the bell',
    file: 'src/waiting/doorbell.ts',
    from: 'if (hasNews()) answerSoon();\n  else if',
    to: 'if',
    scenario: 'a send wakes an async receive',
    failure: ASLEEP,
  },
  {
    name: 'a reaper that leaves a close half done',
    file: 'src/heap/threads.ts',
    from: 'channels.where(mayBeUnsettled)',
    to: '[]',
    scenario: 'a closer is killed',
    failure: ASLEEP,
  },
  {
    name: 'a reaper that forgets the outbox',
    file: 'src/heap/threads.ts',
    from: 'discard(thread + THREAD_OUTBOX);',
    to: '',
    scenario: 'a sender is killed',
    failure: new RegExp(`${LEAK.source}|${ASLEEP.source}`),
  },
];

export const mutants = [...inKernel, ...inLibrary];
