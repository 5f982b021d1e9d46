// A contender is a program that measures one thing once, in a process of its own.
import { execFile } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { benchPath } from './paths.js';
import type { Sample } from './programs/sample.js';

const TIME_LIMIT_MS = 120_000;

export interface Contender {
  label: string;
  /** Builds what it needs. Throws `Missing` if that cannot be done here. */
  prepare?: (() => Promise<unknown>) | undefined;
  /** `keys` are the rows to measure, if the scenario has several. `adapt` may change the command that is run. */
  run(keys: string[], adapt?: (command: Command) => Command): Promise<Sample>;
  /** For one that is slow and sets no target: it sits out the later rounds. */
  once?: boolean;
}

/** A contender that is not installed. The message says how to install it. */
export class Missing extends Error {}

type Argument = string | number;
export type Command = Argument[];

const unchanged = (command: Command): Command => command;

// Node reads these certificates as it starts, which can take 100 ms and would pad both sides of a whole-process ratio.
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

const interrupted = new AbortController();
process.on('exit', () => interrupted.abort());

/** Runs a command to its end. Rejects, with its standard error, if it fails or hangs. */
export async function execute([command, ...args]: Command): Promise<{ stdout: string; stderr: string }> {
  const options = { env, timeout: TIME_LIMIT_MS, maxBuffer: 2 ** 28, signal: interrupted.signal };
  try {
    return await promisify(execFile)(String(command), args.map(String), options);
  } catch (error) {
    if (!(error instanceof Error && Reflect.get(error, 'killed'))) throw error;
    throw new Error(`Still running after ${TIME_LIMIT_MS / 1000} s: ${[command, ...args].join(' ')}`);
  }
}

/** The command for a program in `src/programs`, on the Node that runs the benchmark. */
export function node(program: string, ...args: Argument[]): Command {
  return [process.execPath, benchPath(`dist/programs/${program}.js`), ...args];
}

/** A program that times itself, and prints a `Sample`. */
export function selfTimed(label: string, command: Command, prepare?: Contender['prepare']): Contender {
  const run: Contender['run'] = async (keys, adapt = unchanged) =>
    JSON.parse((await execute(adapt([...command, ...keys]))).stdout);
  return { label, prepare, run };
}

/** A program timed from its start to its exit, in milliseconds. `read` checks its output, and may add to the sample. */
export function wholeProcess(
  label: string,
  command: Command,
  read?: (stdout: string, stderr: string) => Omit<Sample, 'cost'>,
): Contender {
  async function run(_keys: string[], adapt = unchanged): Promise<Sample> {
    const start = performance.now();
    const { stdout, stderr } = await execute(adapt(command));
    return { cost: performance.now() - start, ...read?.(stdout, stderr) };
  }
  return { label, run };
}

function allowedCores(): number[] {
  const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
  const ranges = /^Cpus_allowed_list:\s*(\S+)/m.exec(status)?.[1].split(',') ?? [];
  return ranges.flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, k) => first + k);
  });
}

/** A self-timed program, held to the first `count` cores. */
export function pinned(label: string, count: number, command: Command): Contender {
  const cores = allowedCores().slice(0, count);
  return selfTimed(label, ['taskset', '-c', cores.join(','), ...command], async () => {
    await execute(['taskset', '--version']).catch(() => {
      throw new Missing('pinning needs Linux and taskset: apt install util-linux');
    });
    if (cores.length < count) throw new Missing(`this process may use fewer than ${count} cores`);
  });
}
