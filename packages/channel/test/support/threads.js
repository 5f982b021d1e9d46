// Runs a test's functions in plain Workers, which get their handles by ticket and are reused.
import { Worker } from 'node:worker_threads';

const idle = [];

/**
 * Starts a Worker. `run(job, input)` calls `job` there, one job at a time. The job travels as text, and sees the names
 * that `thread-main.js` lists. Handles among the fields of `input` move to it, and are dropped when it returns.
 */
export function startThread(options) {
  const worker = new Worker(new URL('./thread-main.js', import.meta.url), options);
  let pending;
  worker.on('message', (reply) => ('error' in reply ? pending.reject(reply.error) : pending.resolve(reply.value)));
  worker.on('error', (error) => pending?.reject(error));

  const post = (job, input = {}) => {
    const values = {};
    const tickets = {};
    for (const [key, value] of Object.entries(input)) {
      if (value?.detach) tickets[key] = value.detach();
      else values[key] = value;
    }
    worker.postMessage({ source: String(job), values, tickets });
  };
  return {
    worker,
    id: worker.threadId,
    exited: new Promise((resolve) => worker.on('exit', resolve)),
    run: (job, input) =>
      new Promise((resolve, reject) => {
        pending = { resolve, reject };
        post(job, input);
      }),
    /** As `run`, for a job that is meant to die with its thread. */
    doom(job, input) {
      pending = { resolve() {}, reject() {} };
      post(job, input);
    },
  };
}

/** Runs `job` on a thread that has nothing else to do. The promise carries that thread's `id`. */
export function inThread(job, input) {
  const thread = idle.pop() ?? startThread();
  thread.worker.ref();
  const result = thread.run(job, input).finally(() => {
    thread.worker.unref();
    idle.push(thread);
  });
  return Object.assign(result, { id: thread.id });
}
