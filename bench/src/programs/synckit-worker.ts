import { load } from './pools.js';
import { incrementLater } from './work.js';

(await load('synckit')).runAsWorker(incrementLater);
