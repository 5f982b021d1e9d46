// Runs a Node that was built for another platform.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Only ends a hang. Under emulation a thread takes seconds to start, and on a busy machine many more. */
export const LIMIT_MS = 800_000;

/**
 * Runs a command in an empty folder, and returns its standard output. It must succeed and leave standard error empty.
 * Both go to files, since Windows' Node cannot open a pipe that Linux has made.
 */
export function outputOf([command, ...args], env) {
  const cwd = mkdtempSync(join(tmpdir(), 'sluice platform-'));
  const files = ['stdout', 'stderr'].map((name) => join(cwd, name));
  const descriptors = files.map((file) => openSync(file, 'a'));
  try {
    const { status, signal, error } = spawnSync(command, args, {
      cwd,
      env: { ...process.env, ...env },
      stdio: ['ignore', ...descriptors],
      timeout: LIMIT_MS,
      killSignal: 'SIGKILL',
    });
    const [stdout, stderr] = files.map((file) => readFileSync(file, 'utf8'));
    const about = `${command} ${args.join(' ')} ended with ${error ?? signal ?? status}\n${stdout}${stderr}`;
    assert.ok(status === 0 && stderr === '', about);
    return stdout;
  } finally {
    descriptors.forEach(closeSync);
    rmSync(cwd, { recursive: true });
  }
}

/** Ends the process with the remedy unless a program is on the PATH. */
export function requireProgram(program, debianPackages) {
  if (spawnSync(program, ['--version']).error === undefined) return;
  console.error(`${program} is not on the PATH. On Debian: apt-get install ${debianPackages}`);
  process.exit(1);
}
