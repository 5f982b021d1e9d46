// A made-up log of web requests, the same every time.
import { appendFileSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const SAMPLE_FIELD = 'user.country';

const COUNTRIES = ['India', 'United States', 'Brazil', 'Germany', 'Japan', 'Nigeria', 'France', 'Mexico', 'Kenya'];
const PAGES = ['/', '/search', '/products', '/cart', '/checkout', '/account', '/help'];
const STATUSES = [200, 200, 304, 302, 404, 500];
const BROWSERS = ['Chrome/131.0.0.0', 'Safari/605.1.15', 'Firefox/133.0', 'Edg/131.0.0.0'];

/** Blocks of whole lines, of at least `bytes` in all. The text is ASCII, so a character is a byte. */
export function* sampleBlocks(bytes: number): Generator<string> {
  let seed = 1;
  const random = (): number => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  };
  const below = (limit: number): number => Math.floor(random() * limit);
  // Squaring favours the first choices, as real traffic does.
  const oneOf = <T>(choices: T[]): T => choices[Math.floor(random() ** 2 * choices.length)];

  const line = (id: number): string =>
    `{"id":${id},"time":${1_735_689_600_000 + id * 37},"method":"${oneOf(['GET', 'GET', 'POST'])}",` +
    `"url":"https://shop.example${oneOf(PAGES)}?session=${below(2e9)}","status":${oneOf(STATUSES)},` +
    `"bytes":${below(90_000)},"seconds":${below(4000) / 1000},"cached":${random() < 0.3},` +
    `"agent":"Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) ${oneOf(BROWSERS)}",` +
    `"user":{"id":${below(1e6)},"country":"${oneOf(COUNTRIES)}","plan":"${oneOf(['free', 'plus', 'team'])}"}}\n`;

  for (let [id, written] = [0, 0]; written < bytes; ) {
    const block = Array.from({ length: 200 }, () => line(id++)).join('');
    written += block.length;
    yield block;
  }
}

/** Writes the sample to the temporary folder, in place of an earlier one, and returns its path. */
export function saveSample(bytes: number): string {
  const path = join(tmpdir(), `sluice-sample-${process.getuid?.() ?? 0}.ndjson`);
  // Written elsewhere and renamed, so that a run that is reading the earlier one is not disturbed.
  const folder = mkdtempSync(`${path}-`);
  try {
    for (const block of sampleBlocks(bytes)) appendFileSync(join(folder, 'sample'), block);
    renameSync(join(folder, 'sample'), path);
  } finally {
    rmSync(folder, { recursive: true });
  }
  return path;
}
