// The progress bar for a terminal: one line, drawn over itself.
import type { WriteStream } from 'node:tty';
import type { Progress } from '@sluice/pipeline';
import { bar } from './chart.js';
import type { Input } from './input.js';

function duration(seconds: number): string {
  const whole = Math.ceil(seconds);
  return whole < 60 ? `${whole} s` : `${Math.floor(whole / 60)} min ${whole % 60} s`;
}

/** A pipe has no size, and so gets neither a bar nor a time left. */
export function describeProgress(bytes: number, share: number | undefined, seconds: number, columns: number): string {
  const figures = `${(bytes / 1e6).toFixed(0)} MB  ${(bytes / 1e6 / (seconds || 1)).toFixed(0)} MB/s`;
  if (!share) return figures;
  const left = duration((seconds * (1 - share)) / share);
  const width = Math.max(5, Math.min(40, columns - 50));
  return `${bar(share, width)}▏${`${Math.floor(100 * share)}%`.padStart(4)}  ${figures}  ${left} left`;
}

export class ProgressBar {
  readonly #terminal: WriteStream;
  readonly #input: Input;

  constructor(terminal: WriteStream, input: Input) {
    this.#terminal = terminal;
    this.#input = input;
  }

  readonly update = ({ done, total, elapsedMs }: Progress): void => {
    const columns = this.#terminal.columns || 80;
    const share = total ? done / total : this.#input.shareRead?.();
    const line = describeProgress(done, share && Math.min(share, 1), elapsedMs / 1000, columns);
    this.#terminal.write(`\r${line.slice(0, columns - 1)}\x1b[K`);
  };

  clear(): void {
    this.#terminal.write('\r\x1b[K');
  }
}
