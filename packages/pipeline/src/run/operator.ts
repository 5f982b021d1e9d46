// What an operator or a consumer tells the threads about itself. Only its name travels: each thread has its own copy
// of the definitions, and both the interpreter and the compiled loop call these very functions.
import type { PipelineError } from '../error.js';

export type Callable = (...args: unknown[]) => unknown;

/** What becomes of an item once its stage's task has returned `result` for it. */
export interface Operator {
  name: string;
  /** Whether anything goes on to the next stage. Without this, always. */
  keeps?(result: unknown): boolean;
  /** What goes on. A throw fails the run. */
  output(result: unknown, item: unknown): unknown;
  /** The output is an iterable, whose items go on one by one. */
  expands?: true;
  /** What goes on if the task throws. Without this, the run fails. */
  recover?: ((error: PipelineError) => unknown) | undefined;
  /** The task takes the total so far before the item, and the stage's second task starts a total. */
  takesTotal?: true;
  /** Makes the function to call for each item from the stage's tasks. Without this, it is the first of them. */
  adapt?(...tasks: Callable[]): Callable;
}

/** Folds the outputs of the last stage where they are, so that only a total for each batch travels back. */
export interface Reducer<T = unknown> {
  name: string;
  start(): T;
  step(total: T, value: unknown): T;
}

export const operators: Map<string, Operator> = new Map();
export const reducers: Map<string, Reducer> = new Map();

export function defineOperator(operator: Operator): Operator {
  operators.set(operator.name, operator);
  return operator;
}

export function defineReducer<T>(reducer: Reducer<T>): Reducer<T> {
  reducers.set(reducer.name, reducer);
  return reducer;
}

/** Lets a stage with several tasks say which of them threw `cause`. */
export class ThrownBy {
  constructor(
    readonly task: number,
    readonly cause: unknown,
  ) {}
}
