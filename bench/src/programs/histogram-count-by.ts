// histogram-pipeline.ts with countBy in place of its fold. Usage: histogram-count-by.js FILE PATH.TO.FIELD
import { lines } from '@sluice/pipeline';
import { printCounts } from './counts.js';

function fieldOf(line: string, { state: keys }: { state: string[] }): string {
  let value = JSON.parse(line);
  for (const key of keys) value = value?.[key];
  return value;
}

const [file, field] = process.argv.slice(2);
printCounts((await lines(file).countBy(fieldOf, { state: field.split('.') })).unwrap());
