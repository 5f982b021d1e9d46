// Writes the kernel and its layout as TypeScript modules, so that a bundler needs no set-up for them.
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './project.js';

const folder = join(root, 'packages/channel/kernel');
const generated = join(root, 'packages/channel/src/generated');
const output = join(generated, 'kernel.ts');
const inputs = [...readdirSync(folder).map((file) => join(folder, file)), join(root, 'scripts/kernel.js')];

if (!existsSync(output) || inputs.some((file) => statSync(file).mtimeMs > statSync(output).mtimeMs)) {
  const { compileKernel, findFaults } = await import('./kernel.js');
  const bytes = await compileKernel();
  const faults = findFaults(bytes);
  if (faults.length > 0) throw new Error(`The kernel is not safe against kills.\n${faults.join('\n')}`);
  mkdirSync(generated, { recursive: true });
  writeFileSync(join(generated, 'layout.ts'), readFileSync(join(folder, 'layout.ts')));
  writeFileSync(output, `export const KERNEL_BASE64: string = '${Buffer.from(bytes).toString('base64')}';\n`);
}
