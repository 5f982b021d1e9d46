// A simulated thread's promises, timers and task queues, in Node's order.
import { withTwin } from './twins.js';

class Future {
  /** 'value' or 'error', once it is settled. */
  state = undefined;
  result = undefined;
  listeners = [];

  constructor(loop) {
    this.loop = loop;
  }

  /** Calls back in the very moment that it is settled. */
  watch(listener) {
    if (this.state === undefined) this.listeners.push(listener);
    else listener(this.state, this.result);
  }

  settle(state, result) {
    if (this.state !== undefined) return this;
    if (state === 'value' && result instanceof Future) result.watch((...outcome) => this.settle(...outcome));
    else {
      this.state = state;
      this.result = result;
      for (const listener of this.listeners) listener(state, result);
    }
    return this;
  }

  // biome-ignore lint/suspicious/noThenProperty: it stands in for a promise.
  then(onValue, onError) {
    const { twins, microtasks } = this.loop;
    const next = new Future(this.loop);
    const react = function* (state, result) {
      const handler = state === 'value' ? onValue : onError;
      if (handler === undefined) next.settle(state, result);
      else next.settle('value', yield* twins.invoke(handler, undefined, result));
    };
    this.watch((state, result) => microtasks.push(withTwin(() => react(state, result))));
    return next;
  }
}

export class EventLoop {
  clock = 0;
  microtasks = [];
  ticks = [];
  macrotasks = [];
  timers = new Set();

  constructor(twins) {
    this.twins = twins;
    const create = function* (executor) {
      const future = this.future();
      const settler = (state) => (result) => void future.settle(state, result);
      yield* twins.invoke(executor, undefined, settler('value'), settler('error'));
      return future;
    };
    this.Promise = {
      $: create.bind(this),
      resolve: (value) => this.future().settle('value', value),
      reject: (error) => this.future().settle('error', error),
    };
  }

  future() {
    return new Future(this);
  }

  startTimer(callback, delay, repeats) {
    const timer = { callback, delay, repeats, due: this.clock + delay, keepsAlive: true };
    this.timers.add(timer);
    return timer;
  }

  isKeptAlive() {
    return [...this.timers].some((timer) => timer.keepsAlive);
  }

  /** Runs the twin of an async function up to its first `await`, and returns its promise. */
  *runAsync(body) {
    const { Promise: promises } = this;
    const future = this.future();
    const resume = (method) => withTwin((input) => advance(method, input));
    function* advance(method, input) {
      try {
        let step = body[method](input);
        for (; !step.done && step.value === undefined; step = body.next()) yield;
        if (step.done) future.settle('value', step.value);
        else promises.resolve(step.value.awaited).then(resume('next'), resume('throw'));
      } catch (error) {
        future.settle('error', error);
      }
    }
    yield* advance('next');
    return future;
  }

  /** Runs all that is ready. */
  *drain() {
    for (;;) {
      const callback = this.microtasks.shift() ?? this.ticks.shift() ?? this.dueTimer() ?? this.macrotasks.shift();
      if (callback === undefined) return;
      yield* this.twins.invoke(callback);
    }
  }

  dueTimer() {
    for (const timer of this.timers) {
      if (timer.due > this.clock) continue;
      if (timer.repeats) timer.due = this.clock + timer.delay;
      else this.timers.delete(timer);
      return timer.callback;
    }
    return undefined;
  }
}
