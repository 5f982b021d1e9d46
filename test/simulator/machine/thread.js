// A simulated thread: its own copy of the library, on a platform whose every wait is a pause of a generator.
import { HEAP_SLEEP_WORD } from '../../../packages/channel/dist/generated/layout.js';
import { mix, randomFrom } from '../random.js';
import { EventLoop } from './event-loop.js';
import { MOST_MEGABYTES } from './heap.js';
import { Stepper } from './stepper.js';
import { Twins } from './twins.js';

/** A nap lasts so long that a reaper soon gives up waiting for another. */
const NAP_MS = 400;

/** Reading the clock moves it a little, so that a loop that waits for it ends. */
const READING_MS = 0.002;

/** Nothing is collected during a run. */
class Registry {
  register() {}
  unregister() {}
}

class StrongRef {
  constructor(target) {
    this.deref = () => target;
  }
}

export class Thread {
  /** 'running', 'blocked' in `Atomics.wait`, 'idle' in its event loop, 'yielding' to a step, 'killed' or 'ended'. */
  state = 'running';
  /** How often it has come to a place where the schedule may switch threads. */
  points = 0;
  /** What it is about to do there, or is in the middle of. */
  doing = 'start';
  /** A hash of all that it has read, and so of its private state. */
  knowledge = 0;
  /** The address on which it is blocked. */
  blockedOn = 0;
  /** Its calls of `Atomics.waitAsync` that have not been notified. */
  listening = [];
  /** Its calls that have a timeout and are not over. */
  timedCalls = new Set();
  /** Whether it has come to the end of its script. */
  isLeaving = false;
  /** The threads that it was to reap. */
  victims = [];
  /** How many kills it has had the chance to notice by a sweep. */
  killsSwept = 0;

  constructor(world, name) {
    this.world = world;
    this.name = name;
    this.index = world.threads.length;
    this.id = this.index + 1;
    this.twins = new Twins(this);
    this.loop = new EventLoop(this.twins);
    this.stepper = new Stepper(this);
    this.library = world.subject.start(this.index, this.twins, this.platform(), this.globals());
    this.library.findMemory();
    this.takeOverWaiting();
  }

  get isAlive() {
    return this.state !== 'killed' && this.state !== 'ended';
  }

  learn(value) {
    this.knowledge = mix(this.knowledge, value);
  }

  /** Asks the schedule, before something that other threads can see. If true, the caller must yield. */
  mustPause(doing) {
    this.doing = doing;
    this.twins.calls = 0;
    return this.world.decide(this) !== this;
  }

  /** Pauses until the state is 'running' again and the schedule has come back to this thread. */
  *rest(state, doing) {
    this.state = state;
    if (this.mustPause(doing)) yield;
  }

  /** Runs the event loop until the condition holds. */
  *runLoopUntil(isDone) {
    for (yield* this.loop.drain(); !isDone(); yield* this.loop.drain()) {
      if (!this.loop.isKeptAlive()) this.world.fail(`${this.name} would exit while one of its calls waits.`);
      yield* this.rest('idle', 'its event loop');
    }
  }

  *leave() {
    this.isLeaving = true;
    this.world.history.ends(this);
    yield* this.twins.invoke(this.library.leaveHeap);
  }

  notify(address) {
    if (this.state === 'blocked' && this.blockedOn === address) {
      this.blockedOn = 0;
      this.state = 'running';
      return true;
    }
    const index = this.listening.findIndex((listener) => listener.address === address);
    if (index < 0 || !this.isAlive) return false;
    const [{ future }] = this.listening.splice(index, 1);
    this.loop.macrotasks.push(() => future.settle('value', 'ok'));
    if (this.state === 'idle') this.state = 'running';
    return true;
  }

  /** Moves the clock of a thread that is blocked or idle, which wakes it. */
  passTime(ms) {
    this.loop.clock += ms;
    this.learn(ms);
    this.state = 'running';
  }

  /** Spinning and backing off last for a time, which has no meaning here. */
  takeOverWaiting() {
    const { library, twins } = this;
    const thread = this;
    library.Spinner.prototype.spin.$ = (look, subject) => twins.invoke(look, undefined, subject);
    library.backOff.$ = function* () {
      thread.stepper.hasCollided = true;
      yield* thread.rest('yielding', 'backOff');
    };
    library.write.$ = this.pausing('write', (address, value) => this.world.heap.write(address, value)).$;
  }

  /** A function before which the schedule may switch threads, or kill this one. */
  pausing(doing, act) {
    const thread = this;
    return this.twins.pair(act, function* (...args) {
      if (thread.mustPause(doing)) yield;
      const result = act(...args);
      if (typeof result === 'number') thread.learn(result);
      return result;
    });
  }

  atomics() {
    const { world, loop } = this;
    const { heap } = world;
    const thread = this;
    const exchange = (_, index, value) => {
      const old = heap.words[index];
      heap.write(index << 2, value);
      return old;
    };
    function* wait(_, index, value) {
      if (index << 2 === HEAP_SLEEP_WORD) {
        loop.clock += NAP_MS;
        return 'timed-out';
      }
      if (thread.mustPause('Atomics.wait')) yield;
      thread.learn(heap.words[index]);
      if (heap.words[index] !== value) return 'not-equal';
      thread.blockedOn = index << 2;
      world.history.blocks(thread);
      yield* thread.rest('blocked', 'Atomics.wait');
      return thread.blockedOn === 0 ? 'ok' : 'timed-out';
    }
    const waitAsync = (_, index, value) => {
      this.learn(heap.words[index]);
      if (heap.words[index] !== value) return { value: 'not-equal' };
      this.listening.push({ address: index << 2, future: loop.future() });
      return { value: this.listening.at(-1).future };
    };
    return {
      exchange: this.pausing('Atomics.exchange', exchange),
      store: this.pausing('Atomics.store', (...args) => void exchange(...args)),
      // Code that runs without a twin, such as a getter, can only nap, and does so to let other steps end.
      wait: this.twins.pair(() => {
        for (const other of world.threads) other.stepper.finish();
      }, wait),
      waitAsync: this.pausing('Atomics.waitAsync', waitAsync),
    };
  }

  globals() {
    const { loop, stepper, world } = this;
    const constructorOf = (object) => new Proxy(Object, { construct: () => object });
    const atomics = this.atomics();
    return {
      globalThis: {
        Atomics: atomics,
        WebAssembly: {
          Memory: constructorOf(world.heap),
          Module: Object,
          Instance: constructorOf({ exports: stepper.exports }),
        },
      },
      Atomics: atomics,
      Math: Object.assign(Object.create(Math), { random: randomFrom(this.id) }),
      Promise: loop.Promise,
      WeakRef: StrongRef,
      FinalizationRegistry: Registry,
    };
  }

  /** Stands in for `src/platform/node.ts`. */
  platform() {
    const { loop, world } = this;
    const megabytes = world.program.heap === 'full' ? 1 : MOST_MEGABYTES;
    return {
      canBlock: true,
      threadId: this.id,
      ancestors: [],
      now: () => (loop.clock += READING_MS),
      wallClock: () => loop.clock,
      setting: (name) => (name === 'SLUICE_HEAP_MB' ? String(megabytes) : undefined),
      inheritedHeap: () => (this.index === 0 ? undefined : world.heap),
      passHeapToWorkers() {},
      ownTid: () => this.id,
      exitIsFinal: true,
      storesKeepOrder: false,
      hasEnded: (tid) => !world.threads[tid - 1].isAlive,
      setTimer: (callback, delay, repeats) => loop.startTimer(callback, delay, repeats),
      clearTimer: (timer) => void loop.timers.delete(timer),
      nextTurn: (callback) => void loop.macrotasks.push(callback),
      afterMicrotasks: (callback) => void loop.ticks.push(callback),
      keepAlive(timer, shall) {
        timer.keepsAlive = shall;
      },
    };
  }
}
