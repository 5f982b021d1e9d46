export const TWICE: number = 2;

let calls = 0;

/** Counts in each thread for itself. */
export const countCall = (): number => ++calls;
