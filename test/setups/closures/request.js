// Serves the Next app in the current folder, and prints its answer to one request.
import { once } from 'node:events';
import { createServer } from 'node:http';
import next from 'next';

const app = next({ dev: false, quiet: true });
await app.prepare();
const server = createServer(app.getRequestHandler()).listen(0, '127.0.0.1');
await once(server, 'listening');
const response = await fetch(`http://127.0.0.1:${server.address().port}/api`);
process.stdout.write(`${await response.text()}\n`, () => process.exit());
