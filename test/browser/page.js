// Runs in the page and in its workers, and gives the tests' functions the library as the global `sluice`.
import * as channel from '@sluice/channel';
import * as pipeline from '@sluice/pipeline';
import * as pool from '@sluice/pool';
import * as select from '@sluice/select';
import { z } from 'zod';

globalThis.sluice = { ...channel, ...select, ...pool, ...pipeline, z };

/** Runs `job(handle)` in a new Web Worker, and resolves to what it returns. The module `first` runs before sluice. */
globalThis.inWorker = (job, handle, first = import.meta.url) => {
  const source = `import '${first}'; import '${import.meta.url}';
    onmessage = async ({ data }) => postMessage(await (${job})(sluice.attach(data)));`;
  const worker = new Worker(URL.createObjectURL(new Blob([source], { type: 'text/javascript' })), { type: 'module' });
  worker.postMessage(handle.detach());
  return new Promise((resolve, reject) => {
    worker.onmessage = ({ data }) => resolve(data);
    worker.onerror = ({ message }) => reject(new Error(message));
  });
};
