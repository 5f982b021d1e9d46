import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root, suite } from '../harness.js';
import { filesMatching } from './code-blocks.js';

const test = suite('links');

const read = (path) => readFileSync(join(root, path), 'utf8');
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/^#+ |[^\w -]/g, '')
    .replaceAll(' ', '-');

test('every link between the pages leads to a file, and to a heading if it names one', () => {
  const broken = filesMatching(/\.md$/).flatMap((page) =>
    [
      ...read(page)
        .replace(/```[\s\S]*?```|`.*?`/g, '')
        .matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g),
    ]
      .filter(([, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page;
        return (
          !existsSync(join(root, target)) ||
          (anchor &&
            !read(target)
              .match(/^#+ .*/gm)
              ?.map(anchorOf)
              .includes(anchor))
        );
      })
      .map(([link]) => `${page}: ${link}`),
  );
  assert.deepEqual(broken, []);
});

test.run();
