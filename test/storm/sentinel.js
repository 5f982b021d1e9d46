// Watches the watchdog, whose thread would hang in cleaning up after a victim that had kept a lock.
import { workerData } from 'node:worker_threads';
import { inspect } from '@sluice/channel';
import { giveUp } from './failure.js';

const { pulse, limitMs } = workerData;

// The first call needs the heap's lock.
inspect();
while (Atomics.wait(pulse, 0, 0, limitMs) !== 'timed-out');
giveUp(new Error('Stalled: the main thread hangs.'));
