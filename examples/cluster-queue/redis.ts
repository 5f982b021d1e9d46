import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Starts a Redis on loopback that saves nothing and ends with this process. Resolves to its URL. */
export async function startRedis(): Promise<string> {
  const port = await freePort();
  const args = ['--bind', '127.0.0.1', '--port', `${port}`, '--save', ''];
  const server = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'] });
  process.on('exit', () => server.kill());
  return new Promise((resolve, reject) => {
    let log = '';
    server.on('error', () => reject(new Error('Cannot start redis-server. Install it, or pass --redis URL.')));
    server.on('exit', () => reject(new Error(`redis-server ended:\n${log}`)));
    server.stdout.on('data', (text) => {
      log += text;
      if (log.includes('Ready to accept connections')) resolve(`redis://127.0.0.1:${port}`);
    });
  });
}
