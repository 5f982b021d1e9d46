/** The program of a pipeline's thread as one script, for bundled applications. scripts/embed-workers.js writes it. */
export const text: string = '';
