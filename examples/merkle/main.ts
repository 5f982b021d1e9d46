// A Merkle hash of a directory, on all cores. The first entry that cannot be read stops all the work.
// Usage: node examples/dist/merkle/main.js DIRECTORY
import { foldTree } from '@sluice/pipeline';
import { tasks } from '@sluice/pool';

const [directory] = process.argv.slice(2);
if (!directory) {
  console.error('Usage: merkle DIRECTORY');
  process.exit(2);
}

const { entries, hash } = tasks<typeof import('./hashing.js')>(new URL('./hashing.js', import.meta.url));
const root = await foldTree(directory, entries, hash);

if (root.ok) {
  console.log(root.val.digest);
} else {
  console.error(
    `Cannot hash ${directory}: ${root.val.cause instanceof Error ? root.val.cause.message : root.val.message}`,
  );
  process.exitCode = 1;
}
