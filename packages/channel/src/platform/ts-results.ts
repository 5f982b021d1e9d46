// How Node itself loads ts-results. An `import` of CommonJS would first start a lexer, for some 10 ms in every thread.
// Its index has the same classes, and would take 7 ms more to load tslib.
import { createRequire } from 'node:module';

export default createRequire(import.meta.url)('ts-results/result.js');
