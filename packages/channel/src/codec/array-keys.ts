// Whether an array has fields besides its elements. JavaScript can only tell by listing the elements too.

/** Past this length, asking Node (1,500 ns) is cheaper than listing the keys (12 ns each). */
const LONG_ARRAY = 128;
/** Past this length, listing the values (25 ns each) is cheaper than making a string of each index (140 ns). */
const VERY_LONG_ARRAY = 4096;
/** The keys of short arrays, which spares making one for each. */
const INDEXES = Object.keys(new Uint8Array(LONG_ARRAY));
const WITHOUT_ELEMENTS = { maxArrayLength: 0, depth: 0, customInspect: false, showProxy: true, getters: false };

/** False only if every key of `array` is an index. It may be true of an array that merely has holes. */
export function hasOtherKeys(array: unknown[]): boolean {
  const { length } = array;
  if (length > LONG_ARRAY && isShownBare(array, length)) return false;
  if (length > VERY_LONG_ARRAY) return hasOtherValues(array, length);
  // Indexes come first, in order.
  const keys = Object.keys(array);
  return keys.length !== length || (length > 0 && keys[length - 1] !== (INDEXES[length - 1] ?? `${length - 1}`));
}

/** Node's `inspect` lists the other keys without a look at the elements. Any other text leaves the question open. */
function isShownBare(array: unknown[], length: number): boolean {
  const shown = globalThis.process?.getBuiltinModule?.('node:util').inspect(array, WITHOUT_ELEMENTS);
  return shown === `[ ... ${length} more items ]`;
}

function hasOtherValues(array: unknown[], length: number): boolean {
  for (let i = 0; i < length; i++) if (!(i in array)) return true;
  return Object.values(array).length !== length;
}
