// Runs a built example, and gives it files to work on.

import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { root, runNode } from '../../test/harness.js';

export const programOf = (name) => join(root, 'examples/dist', name, 'main.js');

export const runExample = (name, args = [], options = {}) => runNode([programOf(name), ...args], options);

/** The lines that an example prints. It must succeed, and say nothing on standard error. */
export async function outputOf(name, args, options) {
  const { status, stdout, stderr } = await runExample(name, args, options);
  assert.deepEqual({ status, stderr }, { status: 0, stderr: '' });
  return stdout.split('\n').slice(0, -1);
}

const folders = [];
process.on('exit', () => {
  for (const folder of folders) rmSync(folder, { recursive: true });
});

/** A temporary folder with these files, given by relative path. */
export function folderWith(files) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice example #'));
  folders.push(folder);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}
