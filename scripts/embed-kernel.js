// Writes the kernel and its layout as TypeScript modules, so that a bundler needs no set-up for them.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isStale, root, sourceFiles } from './project.js';

const folder = 'packages/channel/kernel';
const generated = 'packages/channel/src/generated';
const output = join(generated, 'kernel.ts');

if (isStale(output, [...sourceFiles(folder), 'scripts/kernel.js'])) {
  const { compileKernel, findFaults } = await import('./kernel.js');
  const bytes = await compileKernel();
  const faults = findFaults(bytes);
  if (faults.length > 0) throw new Error(`The kernel is not safe against kills.\n${faults.join('\n')}`);
  mkdirSync(join(root, generated), { recursive: true });
  writeFileSync(join(root, generated, 'layout.ts'), readFileSync(join(root, folder, 'layout.ts')));
  writeFileSync(
    join(root, output),
    `export const KERNEL_BASE64: string = '${Buffer.from(bytes).toString('base64')}';\n`,
  );
}
