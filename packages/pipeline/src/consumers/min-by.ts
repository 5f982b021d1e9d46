import { bestBy } from '../run/keys.js';

export const minBy = bestBy('minBy', (key, best) => key < best);
