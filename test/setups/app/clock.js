// After the system clock was stepped, the origin of an old thread's clock is off from it, and that of a new one is not.
import assert from 'node:assert/strict';

const stepped = performance.timeOrigin - 3_600_000;
Object.defineProperty(performance, 'timeOrigin', { value: stepped });
const { after } = await import('@sluice/channel');
const { spawn } = await import('@sluice/pool');

const hasFired = (timer) => timer.recvSync({ timeout: 50 }).ok;
assert.equal((await spawn(hasFired, after(0), { timeout: 600_000 }).join()).unwrap(), true);
assert.equal((await spawn(hasFired, after(600_000)).join()).unwrap(), false);
console.log('clock works');
