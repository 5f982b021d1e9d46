// Runs one thread's kernel steps, and suspends one in the middle if the schedule says so.
import { PAGE_BYTES } from '../../../packages/channel/dist/generated/layout.js';

/** These only read or write a variable of the thread's own. */
const PRIVATE = new Set(['runLength', 'setKnownPages', 'wantedBytes']);
const stepsByKernel = new WeakMap();

/** The kernel as the library sees it. Each function finds its thread in `this.stepper`. */
function stepsOf(exports) {
  const steps = {};
  for (const name of Object.keys(exports)) {
    steps[name] = function (...args) {
      return this.stepper.runWhole(name, args);
    };
    if (PRIVATE.has(name)) continue;
    steps[name].$ = function (...args) {
      return this.stepper.run(name, args);
    };
  }
  return steps;
}

export class Stepper {
  /** The step that has begun and not ended. */
  step = undefined;
  /** After a collision, the next step waits for the others to end and runs whole. Else two could collide for ever. */
  hasCollided = false;
  knownBytes = 0;

  constructor(thread) {
    this.thread = thread;
    this.world = thread.world;
    this.heap = thread.world.heap;
    this.core = this.heap.coreFor(thread);
    const { kernel } = this.world.subject;
    if (!stepsByKernel.has(kernel)) stepsByKernel.set(kernel, stepsOf(this.core.exports));
    this.exports = { ...stepsByKernel.get(kernel), stepper: this };
  }

  *run(name, args) {
    if (this.thread.mustPause(name)) yield;
    const step = this.begin(name, args, this.hasCollided);
    this.hasCollided = false;
    while (!this.advance(step)) yield;
    return step.result;
  }

  runWhole(name, args) {
    if (name === 'setKnownPages') this.knownBytes = Math.max(this.knownBytes, args[0] * PAGE_BYTES);
    const step = this.begin(name, args, true);
    this.advance(step);
    return step.result;
  }

  /** Ends a suspended step, for a thread that is in its way and cannot be suspended itself. */
  finish() {
    if (this.step === undefined) return;
    this.step.isWhole = true;
    this.advance(this.step);
  }

  begin(name, args, isWhole) {
    this.step = { name, args, isWhole, accesses: 0, isSuspended: false, result: undefined };
    return this.step;
  }

  /** True once the step has ended. */
  advance(step) {
    if (step !== this.step) return true;
    const { exports, stack } = this.core;
    if (step.isSuspended) exports.asyncify_start_rewind(stack);
    try {
      step.result = exports[step.name](...step.args);
    } catch (error) {
      this.world.fail(`The step ${step.name} of ${this.thread.name} trapped: ${error.message}`);
    }
    if (step.isSuspended) {
      exports.asyncify_stop_unwind();
      return false;
    }
    this.step = undefined;
    this.world.trace(this.thread, step);
    return true;
  }

  /** The kernel is about to access memory, or has been rewound to where it was about to. */
  access(address, bytes, isWrite, isAtomic) {
    const { step, heap, thread } = this;
    const { exports, stack, stackEnd } = this.core;
    const { grain } = this.world;
    if (step.isSuspended) {
      step.isSuspended = false;
      exports.asyncify_stop_rewind();
    } else if (step.accesses++ > 0 && !step.isWhole && (grain === 'access' || (grain === 'atomic' && isAtomic))) {
      if (thread.mustPause(step.name)) {
        step.isSuspended = true;
        heap.words[stack >> 2] = stack + 8;
        heap.words[(stack >> 2) + 1] = stackEnd;
        exports.asyncify_start_unwind(stack);
        return;
      }
    }
    if (address < 0 || address + bytes > this.knownBytes) {
      this.world.fail(`The step ${step.name} of ${thread.name} reached past the memory that its engine knows of.`);
    }
    for (let word = address >> 2; word << 2 < address + bytes; word++) {
      if (isWrite) heap.written.add(word);
      if (isAtomic || !isWrite) thread.learn(heap.words[word]);
    }
  }
}
