// histogram.ts as a pipeline, so that the two differ in sluice alone. Usage: histogram-pipeline.js FILE PATH.TO.FIELD
import { lines } from '@sluice/pipeline';
import { type Counts, countLine, merge, printCounts } from './counts.js';

const [file, field] = process.argv.slice(2);
const counts = await lines(file).fold((): Counts => new Map(), countLine, merge, { state: field.split('.') });
printCounts(counts.unwrap());
