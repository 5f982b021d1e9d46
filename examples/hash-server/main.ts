// An HTTP server that hashes in a pool. It answers 503 when the pool is full and 504 when a job is late, cancels the
// job of a client that leaves, and on SIGTERM finishes the requests that it has accepted.
//
//   PORT=8080 node examples/dist/hash-server/main.js
//   curl -d secret 'localhost:8080/hash?rounds=100000&timeout=2000'
//   curl localhost:8080/stats
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Pool, type TaskErrorKind, tasks } from '@sluice/pool';

const MAX_BODY_BYTES = 1 << 20;
const MAX_TIMEOUT_MS = 60_000;
const STATUS: Partial<Record<TaskErrorKind, number>> = { full: 503, closed: 503, timeout: 504 };

const work = tasks<typeof import('./work.js')>(new URL('./work.js', import.meta.url));
const pool = new Pool({ name: 'hash', queue: Number(process.env.QUEUE ?? 16) });

async function answer(request: IncomingMessage, left: AbortSignal): Promise<[status: number, text: string]> {
  const { pathname, searchParams } = new URL(request.url ?? '/', 'http://localhost');
  if (pathname === '/stats') return [200, JSON.stringify(pool.stats())];
  if (pathname !== '/hash' || request.method !== 'POST') return [404, 'Try POST /hash or GET /stats.'];

  const rounds = Number(searchParams.get('rounds') ?? 1);
  const timeout = Number(searchParams.get('timeout') ?? 2000);
  if (!Number.isInteger(rounds) || rounds < 1) return [400, 'rounds must be a whole number, 1 or more.'];
  if (!(timeout > 0 && timeout <= MAX_TIMEOUT_MS)) return [400, `timeout must be from 1 to ${MAX_TIMEOUT_MS} ms.`];
  const body = await readBody(request);
  if (body === undefined) return [413, `The body must be at most ${MAX_BODY_BYTES} bytes.`];

  // A server should not wait for room: its clients are better off hearing at once that it is busy.
  const job = pool.trySubmit(work.stretch, { body, rounds }, { timeout, signal: left });
  const result = job.ok ? await job.val.result : job;
  return result.ok ? [200, result.val] : [STATUS[result.val.kind] ?? 500, result.val.kind];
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
  const left = new AbortController();
  response.once('close', () => left.abort());
  const [status, text] = await answer(request, left.signal).catch(() => [400, 'Unreadable request.'] as const);
  if (status === 503) response.setHeader('retry-after', '1');
  if (!server.listening) response.setHeader('connection', 'close');
  response.writeHead(status, { 'content-type': 'text/plain' }).end(`${text}\n`);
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
