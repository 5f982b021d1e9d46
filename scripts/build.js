// Builds everything, in the order in which the parts need each other.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isStale, root, run } from './project.js';

await import('./embed-kernel.js');
// Checking types would take as long as all the rest, and is left to `npm run typecheck`.
run(process.execPath, ['node_modules/typescript/bin/tsc', '-b', '--noCheck']);
if (
  isStale('packages/channel/dist/internal.entry.js', [
    'packages/channel/dist/.tsbuildinfo',
    'scripts/bundle-channel.js',
  ])
) {
  await import('./bundle-channel.js');
}
await import('./embed-workers.js');
await import('./commonjs.js');
writeFileSync(join(root, 'packages/channel/dist/.built'), '');
