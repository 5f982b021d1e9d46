/** `serve.ts` and all that it imports as one script, for bundled applications. scripts/embed-workers.js fills it in. */
export function text(): string {
  return '';
}
