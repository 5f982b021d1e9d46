// Each export here is a method of a pipeline that runs it.
export { collect } from './collect.js';
export { count } from './count.js';
export { countBy } from './count-by.js';
export { drain } from './drain.js';
export { every } from './every.js';
export { find } from './find.js';
export { fold } from './fold.js';
export { forEach } from './for-each.js';
export { groupBy } from './group-by.js';
export { into } from './into.js';
export { maxBy } from './max-by.js';
export { minBy } from './min-by.js';
export { reduce } from './reduce.js';
export { some } from './some.js';
export { sum } from './sum.js';
