import { bestBy } from '../run/keys.js';

export const maxBy = bestBy('maxBy', (key, best) => key > best);
