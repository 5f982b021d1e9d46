// The language of simulated threads. `a!` is a Sender of channel a, `a?` a Receiver, and `s*2` two permits of s.
//
//   a!   a?   s*2     send, receive, acquire; several of the first two in one line are a select
//     try | async     the form of the call, which otherwise blocks
//     force           forceSend                 instant     with a timeout of 0
//     biased          a select that tries its arms in their order
//     timed           with a timeout            until=b?    with a channel as its signal
//     many=3          sendMany, recvMany        size=300    a text of that length, in place of a number
//     with=b!         the message carries that handle or permit
//   drop a!   clone a!   close a!   close s   fail a!   length a?   open a
//   hold a!           nothing, but the thread starts with that handle
//   turn   await      runs the event loop: what is ready, or until all async calls have ended
//
// A thread starts with each handle that its script names, unless a script opens that channel. It skips a line for
// which it lacks a handle, and ends with `await`.

const VERBS = new Set(['drop', 'clone', 'close', 'fail', 'length', 'open', 'hold', 'turn', 'await']);

export const nameOf = (token) => token[0];
export const kindOf = (token) => ({ '!': 'send', '?': 'receive', '*': 'acquire' })[token[1]];
export const permitsOf = (token) => Number(token.slice(2));

function parseLine(text) {
  const words = text.split(' ');
  if (VERBS.has(words[0])) return { text, verb: words[0], tokens: words.slice(1) };
  const settings = Object.fromEntries(words.map((word) => word.split('=')));
  return {
    text,
    verb: 'wait',
    tokens: words.filter(kindOf),
    form: ['try', 'async', 'force'].find((form) => form in settings) ?? 'sync',
    isTimed: 'timed' in settings,
    isInstant: 'instant' in settings,
    isBiased: 'biased' in settings,
    signal: settings.until,
    many: settings.many && Number(settings.many),
    size: settings.size && Number(settings.size),
    resources: settings.with,
  };
}

export function parseScript(script) {
  return script.split('; ').filter(Boolean).map(parseLine);
}
