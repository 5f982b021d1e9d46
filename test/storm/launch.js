// Runs one round in a process of its own.
import { execFile } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { root } from '../harness.js';

/** Catches a round that hangs so that it cannot even report it. */
const LIMIT_MS = 280_000;

/** The processors that this process may use, or none where there is no `taskset` to choose among them. */
export function usableCores() {
  if (!existsSync('/usr/bin/taskset')) return [];
  const [, list] = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'));
  return list.split(',').flatMap((span) => {
    const [first, last = first] = span.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, n) => first + n);
  });
}

/** Resolves to the round's counts. If it fails, the error has its output and the command that repeats it. */
export function launch({ seed, victims, mixed = false, hidesProc = false, heapMb, cores = [] }) {
  const command = [
    ...(cores.length > 0 ? ['taskset', '-c', cores.join(',')] : []),
    process.execPath,
    ...(hidesProc ? ['--require', './test/storm/hide-proc.cjs'] : []),
    ...['test/storm/round.js', '--seed', `${seed}`, '--victims', `${victims}`],
    ...(mixed ? ['--mixed'] : []),
  ];
  const env = { ...process.env, SLUICE_HEAP_MB: heapMb };
  const options = { cwd: root, env, timeout: LIMIT_MS, killSignal: 'SIGKILL' };
  return new Promise((resolve, reject) => {
    execFile(command[0], command.slice(1), options, (error, stdout, stderr) => {
      // A warning that the garbage collector had to drop a handle is a failure too, and so is a report of a deadlock.
      if (error === null && stderr === '') return resolve(JSON.parse(stdout));
      const ending = error?.killed ? 'hung' : `ended with ${error?.signal ?? `status ${error?.code ?? 0}`}`;
      const setting = heapMb === undefined ? '' : `SLUICE_HEAP_MB=${heapMb} `;
      reject(new Error(`The storm ${ending}: ${setting}${command.join(' ')}\n${stdout}${stderr}`));
    });
  });
}
