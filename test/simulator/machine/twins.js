// What the code from `../build/add-twins.js` calls. Each simulated thread has one.

/** More calls than this between two pauses are an endless loop. */
const MOST_CALLS = 100_000;

/** Makes a function of a generator that the simulator itself provides. Called plainly, it runs without a pause. */
export function withTwin(twin) {
  const plain = function (...args) {
    const run = twin.apply(this, args);
    for (;;) {
      const { done, value } = run.next();
      if (done) return value;
    }
  };
  plain.$ = twin;
  return plain;
}

export class Twins {
  /** What the last call returned: a value, or the generator that will. */
  result = undefined;
  /** Names the constructor that is to leave its work to a twin. */
  constructing = -1;
  calls = 0;

  constructor(thread) {
    this.thread = thread;
  }

  pair(plain, twin) {
    plain.$ = twin;
    return plain;
  }

  /** True if `result` is a generator. */
  call(callee, self, args) {
    if (++this.calls > MOST_CALLS) throw new Error('A loop does not end.');
    const twin = callee.$;
    this.result = (twin ?? callee).apply(self, args);
    if (typeof this.result === 'number') this.thread.learn(this.result);
    return twin !== undefined;
  }

  method(self, key, args) {
    return key === 'call' ? this.call(self, args[0], args.slice(1)) : this.call(self[key], self, args);
  }

  *invoke(callee, self, ...args) {
    return this.call(callee, self, args) ? yield* this.result : this.result;
  }

  *construct(Class, args) {
    if (Class.$constructor === undefined) return Class.$ ? yield* Class.$(...args) : new Class(...args);
    this.constructing = Class.$constructor;
    const object = new Class(...args);
    yield* this.result;
    return object;
  }

  defer(rest) {
    this.constructing = -1;
    this.result = rest;
  }

  runAsync(body) {
    return this.thread.loop.runAsync(body);
  }
}
