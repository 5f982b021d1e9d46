import { load } from './pools.js';
import { increment } from './work.js';

export default new (await load('poolifier')).ThreadWorker(increment);
