// An HTTP server that hashes in a pool. It loads its tasks before it listens, answers 503 when the pool is full and 504
// when a job is late, streams a long answer at the client's pace, cancels the job of a client that leaves, and on
// SIGTERM finishes the requests that it has accepted.
//
//   PORT=8080 node examples/dist/hash-server/main.js
//   curl -d secret 'localhost:8080/hash?rounds=100000&timeout=2000'
//   curl -d secret 'localhost:8080/chain?rounds=1000'
//   curl localhost:8080/stats
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Pool, TaskError, type TaskErrorKind, tasks } from '@sluice/pool';

const MAX_BODY_BYTES = 1 << 20;
const MAX_TIMEOUT_MS = 60_000;
const STATUS: Partial<Record<TaskErrorKind, number>> = { full: 503, closed: 503, timeout: 504 };

const work = tasks<typeof import('./work.js')>(new URL('./work.js', import.meta.url));
const pool = new Pool({ name: 'hash', queue: Number(process.env.QUEUE ?? 16), preload: [work.stretch, work.chain] });

/** Returns the status and the rest of the text, or throws a `TaskError`. */
async function answer(request: IncomingMessage, response: ServerResponse): Promise<[status: number, text: string]> {
  const left = new AbortController();
  response.once('close', () => left.abort());
  const { pathname, searchParams } = new URL(request.url ?? '/', 'http://localhost');
  if (pathname === '/stats') return [200, JSON.stringify(pool.stats())];
  if (!['/hash', '/chain'].includes(pathname) || request.method !== 'POST') {
    return [404, 'Try POST /hash, POST /chain or GET /stats.'];
  }

  const rounds = Number(searchParams.get('rounds') ?? 1);
  const timeout = Number(searchParams.get('timeout') ?? 2000);
  if (!Number.isInteger(rounds) || rounds < 1) return [400, 'rounds must be a whole number, 1 or more.'];
  if (!(timeout > 0 && timeout <= MAX_TIMEOUT_MS)) return [400, `timeout must be from 1 to ${MAX_TIMEOUT_MS} ms.`];
  const body = await readBody(request);
  if (body === undefined) return [413, `The body must be at most ${MAX_BODY_BYTES} bytes.`];

  if (pathname === '/chain') {
    // While this loop waits for a slow client, so does the task. The timeout bounds how long that holds its thread.
    for await (const line of pool.stream(work.chain, { body, rounds }, { timeout, signal: left.signal })) {
      if (!response.write(line)) await once(response, 'drain', { signal: left.signal });
    }
    return [200, 'end'];
  }
  // A server should not wait for room: its clients are better off hearing at once that it is busy.
  const job = pool.trySubmit(work.stretch, { body, rounds }, { timeout, signal: left.signal });
  const result = job.ok ? await job.val.result : job;
  if (result.err) throw result.val;
  return [200, result.val];
}

async function readBody(request: IncomingMessage): Promise<Buffer | undefined> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of request) {
    size += piece.length;
    if (size <= MAX_BODY_BYTES) pieces.push(piece);
  }
  return size <= MAX_BODY_BYTES ? Buffer.concat(pieces) : undefined;
}

async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
  response.setHeader('content-type', 'text/plain');
  const [status, text] = await answer(request, response).catch((error): [number, string] =>
    error instanceof TaskError ? [STATUS[error.kind] ?? 500, error.kind] : [400, 'Unreadable request.'],
  );
  // A stream has sent its status already, so its last line tells how it ended.
  if (!response.headersSent) response.writeHead(status, status === 503 ? { 'retry-after': '1' } : {});
  response.end(`${text}\n`, () => server.listening || request.socket.end());
}

const server = createServer(handle);
(await pool.ready()).unwrap();
server.listen(Number(process.env.PORT ?? 8080), '127.0.0.1', () => {
  console.log(`listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});

process.once('SIGTERM', () => {
  server.close(async () => {
    await pool.close({ timeout: 5000 });
    console.log(`drained; ${pool.stats().completed} hashed in all`);
  });
  console.log('draining');
});
