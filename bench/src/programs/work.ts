// What the pools' threads run. piscina and tinypool take the default export unless a job names another.

export const increment = (n: number): number => n + 1;
export default increment;

export const double = (n: number): number => n * 2;
export const doubleAll = (batch: number[]): number[] => batch.map(double);
