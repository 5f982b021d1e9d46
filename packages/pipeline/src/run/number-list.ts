// A batch of numbers crosses threads as eight bytes each, and comes out as an array that V8 holds without boxing.

/** The `count` numbers from `at` on. Whole ones stay whole to V8 if all are, so that a task's arithmetic is faster. */
export function readNumbers(data: DataView, at: number, count: number): number[] {
  const integers = new Array<number>(count);
  for (let i = 0; i < count; i++) {
    const number = data.getFloat64(at + 8 * i, true);
    if (!Object.is(number | 0, number)) return readFractions(data, at, count);
    integers[i] = number | 0;
  }
  return integers;
}

/** Its array has a literal of its own, which V8 learns to make for fractions. */
function readFractions(data: DataView, at: number, count: number): number[] {
  const numbers = [0.5];
  numbers.length = count;
  for (let i = 0; i < count; i++) numbers[i] = data.getFloat64(at + 8 * i, true);
  return numbers;
}
