const AGAIN_MS = 500;

/** Settles once the worker has ended. Node forgets a `terminate()` that arrives while it notes a rejected promise. */
export async function kill(worker) {
  const timer = setInterval(() => worker.setMaxListeners(0).terminate(), AGAIN_MS);
  await worker.terminate();
  clearInterval(timer);
}
