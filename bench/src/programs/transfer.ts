// Moves 16 MiB to a pool's thread and back, without a copy. Usage: transfer.js sluice|piscina COUNT
import { load, THREADS } from './pools.js';
import { millisecondsOf, sampleOperations } from './sample.js';

const SIZE = 2 ** 24;

type Trip = (buffer: ArrayBuffer) => Promise<ArrayBuffer>;

async function sluice(): Promise<Trip> {
  const { Pool, tasks, transfer } = await import('@sluice/pool');
  const { stamp } = tasks<typeof import('./transfer-sluice.js')>(new URL('./transfer-sluice.js', import.meta.url));
  const pool = new Pool({ threads: THREADS });
  return async (buffer) => (await pool.run(stamp, transfer(buffer, [buffer]))).unwrap();
}

async function piscina(): Promise<Trip> {
  const filename = new URL('./transfer-piscina.js', import.meta.url).href;
  const size = { minThreads: THREADS, maxThreads: THREADS };
  const pool = new (await load('piscina')).Piscina({ filename, ...size, recordTiming: false });
  return async (buffer) => await pool.run(buffer, { transferList: [buffer] });
}

const [contender, count] = process.argv.slice(2);
const trip = await (contender === 'sluice' ? sluice() : piscina());
let [buffer, trips] = [new ArrayBuffer(SIZE), 0];

await sampleOperations(Number(count), (count) =>
  millisecondsOf(async () => {
    for (let i = 0; i < count; i++) {
      const sent = buffer;
      buffer = await trip(sent);
      if (sent.byteLength !== 0) throw new Error('The buffer was copied');
      if (new Int32Array(buffer).at(-1) !== ++trips || buffer.byteLength !== SIZE) throw new Error('Wrong buffer');
    }
  }),
);
