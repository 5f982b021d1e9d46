/** `main.ts` and all that it imports, as one script. The build fills this in: see scripts/embed-workers.js. */
export function text(): string {
  return '';
}
