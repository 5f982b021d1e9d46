import { PipelineError } from '../error.js';

/** A copy of a PipelineError has its fields but not its class. This gives the class back, at any depth. */
export function reviveErrors(root: unknown): void {
  const reached = new Set<object>();
  const reach = (value: unknown): void => {
    if (typeof value === 'object' && value !== null && !ArrayBuffer.isView(value)) reached.add(value);
  };
  reach(root);
  for (const value of reached) {
    if (value instanceof Error && value.name === 'PipelineError') Object.setPrototypeOf(value, PipelineError.prototype);
    else if (value instanceof Map || value instanceof Set) for (const inner of value.values()) reach(inner);
    else for (const inner of Object.values(value)) reach(inner);
  }
}
