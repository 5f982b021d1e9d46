// Searches the files below a directory on all cores, prints matches as they are found, and stops after the first n.
// Usage: node examples/dist/search/main.js TEXT DIRECTORY [N]
import { walk } from '@sluice/pipeline';
import { tasks } from '@sluice/pool';

const [text, directory, most = '20'] = process.argv.slice(2);
if (!text || !directory || !/^\d+$/.test(most)) {
  console.error('Usage: search TEXT DIRECTORY [N], where N is the most matches to print');
  process.exit(2);
}

const { entries, matches } = tasks<typeof import('./files.js')>(new URL('./files.js', import.meta.url));

// `take` ends the run once it has enough: the walk and the searches under way are stopped.
const outcome = await walk([directory], entries)
  .flatMap(matches, { state: text })
  .with({ ordered: false })
  .take(Number(most))
  .forEach(({ path, number, line }) => {
    console.log(`${path}:${number}:${line}`);
  });

if (outcome.err) {
  console.error(outcome.val.message);
  process.exitCode = 1;
}
