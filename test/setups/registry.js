// A stand-in for the registry of the scope `@sluice`, which is not ours. It records each request, and has no package.
// It runs in a thread, since the tests block theirs while a tool runs.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { isMainThread, MessageChannel, receiveMessageOnPort, Worker, workerData } from 'node:worker_threads';

/** Resolves to its `url`, and to `asked()`, which returns the paths requested since it was last called. */
export async function startRegistry() {
  const { port1, port2 } = new MessageChannel();
  new Worker(new URL(import.meta.url), { workerData: port2, transferList: [port2] }).unref();
  const [url] = await once(port1, 'message');
  const asked = () => {
    const request = receiveMessageOnPort(port1);
    return request === undefined ? [] : [request.message, ...asked()];
  };
  return { url, asked };
}

if (!isMainThread) {
  const server = createServer((request, response) => {
    workerData.postMessage(decodeURIComponent(request.url));
    response.writeHead(404, { 'content-type': 'application/json' }).end('{ "error": "Not found" }');
  });
  server.listen(0, '127.0.0.1', () => workerData.postMessage(`http://127.0.0.1:${server.address().port}/`));
}
