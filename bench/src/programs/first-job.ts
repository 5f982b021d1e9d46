// Opens a pool, runs one job and closes. The runner times the whole process. Usage: first-job.js CONTENDER
import { openPool } from './pools.js';

const { call, resultOf, close } = await openPool(process.argv[2], 'increment');
if (resultOf(await call(1)) !== 2) throw new Error('The job gave a wrong result');
await close();
