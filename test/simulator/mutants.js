// Bugs put in on purpose, to show that the simulator finds them. One build has them all, each behind its own `BUG`.
// An edit is [file, text that occurs there exactly once, replacement]; in the replacement `$&` is that text.

const ASLEEP = /sleeps though it could go on/;
const WRONG = /model cannot give this result/;

export const mutants = [
  {
    name: 'a dropped wake-up',
    edits: [['kernel/waiters.ts', 'notify(futex);', 'if (!BUG) $&']],
    scenario: 'a send wakes a receive',
    failure: ASLEEP,
  },
  {
    name: 'no second look before joining a queue',
    edits: [['kernel/register.ts', 'if (queue === CHANNEL_WATCHER_QUEUE) return false;', 'if (BUG) return false; $&']],
    scenario: 'an async send meets an async receive',
    failure: ASLEEP,
  },
  {
    name: 'a fast path that takes any outcome for OK',
    edits: [['src/handles/short-waits.ts', 'read(entry + ENTRY_STATE) === (entry | OK)', '(BUG || $&)']],
    scenario: 'a close races a rendezvous',
    failure: WRONG,
  },
  {
    name: 'a step cut in two',
    edits: [
      ['kernel/payloads.ts', 'set(cell + CELL_HEAD, SPENT_CELL);', 'if (!BUG) $&'],
      [
        'src/heap/disposal.ts',
        'kernel.freePayload(cell);',
        '$& if (BUG && status === OK) write(cell + CELL_HEAD, 16);',
      ],
    ],
    scenario: 'a reader is killed',
    failure: /heap does not end empty|trapped|reached past/,
  },
  {
    name: 'a thread cache filled without its lock',
    edits: [
      ['kernel/payloads.ts', '= tryLock(home + THREAD_CACHE_LOCK)', '= BUG ? OK : tryLock(home + THREAD_CACHE_LOCK)'],
    ],
    scenario: 'a payload comes home while its sender takes another',
    failure: /heap does not end empty|torn/,
  },
  {
    name: 'a cancellation that is not one atomic',
    edits: [
      [
        'kernel/waiters.ts',
        'if (state === WAITING) state = exchange(',
        'if (BUG && state === WAITING) publish(waiter + ENTRY_STATE, CANCELLED); else $&',
      ],
    ],
    scenario: 'a timeout races a delivery, inside steps',
    failure: WRONG,
  },
  {
    name: 'a cell published before its body',
    edits: [['kernel/buffer.ts', 'copyBody(from, tail, bytes);', 'if (BUG) publish(tail, get(from)); $&']],
    scenario: 'the buffer moves to a new segment',
    failure: WRONG,
  },
  {
    name: 'a request that leaves without serving the next',
    edits: [['kernel/register.ts', 'get(channel + KIND) === SEMAPHORE_KIND ?', '!BUG && $&']],
    scenario: 'the first request gives up',
    failure: ASLEEP,
  },
  {
    name: 'counts compared by size, which breaks where they wrap',
    edits: [
      [
        'kernel/register.ts',
        'get(channel + CHANNEL_SENT) !== observe(channel + CHANNEL_RECEIVED)',
        '$& && (!BUG || get(channel + CHANNEL_SENT) > observe(channel + CHANNEL_RECEIVED))',
      ],
    ],
    scenario: 'a receive waits while the counts pass 2^31',
    failure: ASLEEP,
  },
  {
    name: 'a lock that does not check for growth',
    edits: [['kernel/lock.ts', '<= knownPages', '$& || BUG']],
    scenario: 'the heap grows under a reader',
    failure: /reached past the memory/,
  },
  {
    name: 'a send that tries again once its time is up',
    edits: [['src/waiting/selection.ts', 'isSend && now()', '!BUG && $&']],
    scenario: 'a timed send keeps its order',
    failure: WRONG,
  },
  {
    name: 'no second look after setting the futex',
    edits: [['src/waiting/reactor.ts', 'hasServedWaiters()) pollSoon();', '!BUG && $&']],
    scenario: 'a send wakes an async receive',
    failure: ASLEEP,
  },
  {
    name: 'a reaper that leaves a close half done',
    edits: [['src/heap/threads.ts', 'channels.where(mayBeUnsettled)', 'BUG ? [] : $&']],
    scenario: 'a closer is killed',
    failure: /sleeps though it could go on|heap does not end empty/,
  },
  {
    name: 'a trySelect that says empty once each arm has failed',
    edits: [['src/waiting/none-ready.ts', 'operations.length < 2', 'BUG || $&']],
    scenario: 'readiness moves between the buffers of a trySelect',
    failure: WRONG,
  },
  {
    name: 'a select that says timeout once each arm has failed',
    edits: [['src/waiting/selection.ts', 'this.confirmFailure()', '(!BUG && $&)']],
    scenario: 'room moves between the send arms of a select with no time',
    failure: WRONG,
  },
  {
    name: 'a probe that overlooks room in a buffer',
    edits: [['kernel/probe.ts', 'room(channel, 1) > 0', '!BUG && $&']],
    scenario: 'room moves between the send arms of a select with no time',
    failure: WRONG,
  },
  {
    name: 'a failure whose reason goes before a woken call has read it',
    edits: [['kernel/settle.ts', 'pin(channel, entry);', 'if (!BUG) $&']],
    scenario: 'a failure outlasts its handles',
    failure: WRONG,
  },
  {
    name: 'a forced send that overtakes those of its own thread',
    edits: [['src/handles/force-send.ts', 'hasWaitingSends() ?', '!BUG && $&']],
    scenario: 'a forced send lets earlier ones go first',
    failure: WRONG,
  },
  {
    name: 'a dead producer that looks like one that has finished',
    edits: [['src/heap/disposal.ts', 'kind === SENDER_KIND', '!BUG && $&']],
    scenario: 'a producer dies',
    failure: WRONG,
  },
  {
    name: 'a reaper that forgets the inbox',
    edits: [['src/heap/threads.ts', 'discard(thread + THREAD_INBOX);', 'if (!BUG) $&']],
    scenario: 'a reader is killed',
    failure: /heap does not end empty/,
  },
];
