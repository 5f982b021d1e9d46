// Prints text that is not ASCII in each way in which sluice writes to a descriptor itself.
import { bounded } from '@sluice/channel';
import { Pool, spawn } from '@sluice/pool';

await spawn(() => console.log('spawned: żółć')).join();

const pool = new Pool({ threads: 1 });
await pool.run(() => console.error('pooled: żółć'));
await pool.run(() => {
  for (const byte of Buffer.from('bytewise: żółć\n')) process.stdout.write(Uint8Array.of(byte));
});
await pool.close();

// The test sets SLUICE_STALL_MS, so this wait is reported.
const [tx, rx] = bounded(0, { name: 'stalled: żółć' });
rx.recvSync({ timeout: 2000 });
tx.drop();

spawn(() => Promise.reject(new Error('unjoined: żółć')));
