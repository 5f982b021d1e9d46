// A web server on loopback that records each request. It runs in a thread, since the tests block theirs while a tool runs.
import { once } from 'node:events';
import { readFile } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { isMainThread, MessageChannel, receiveMessageOnPort, Worker, workerData } from 'node:worker_threads';

/** Serves a folder. Resolves to its `url`, and to `asked()`, which returns the paths requested since its last call. */
export async function serve(folder) {
  const { port1, port2 } = new MessageChannel();
  new Worker(new URL(import.meta.url), { workerData: { folder, port: port2 }, transferList: [port2] }).unref();
  const [url] = await once(port1, 'message');
  const asked = () => {
    const request = receiveMessageOnPort(port1);
    return request === undefined ? [] : [request.message, ...asked()];
  };
  return { url, asked };
}

if (!isMainThread) {
  const { folder, port } = workerData;
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url, 'http://127.0.0.1');
    port.postMessage(decodeURIComponent(pathname));
    readFile(join(folder, pathname), (error, bytes) => response.writeHead(error ? 404 : 200).end(bytes));
  });
  server.listen(0, '127.0.0.1', () => port.postMessage(`http://127.0.0.1:${server.address().port}/`));
}
