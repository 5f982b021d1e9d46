// Each export here is a method of a pipeline that returns a longer one.
export { batch } from './batch.js';
export { enumerate } from './enumerate.js';
export { filter } from './filter.js';
export { flatMap } from './flat-map.js';
export { map } from './map.js';
export { mapSettled } from './map-settled.js';
export { take } from './take.js';
export { tryMap } from './try-map.js';
