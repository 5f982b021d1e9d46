// The least that a program can do with sluice. The runner times the whole process, beside empty.ts.
import { bounded } from '@sluice/channel';

const [tx, rx] = bounded<string>(1);
await tx.send('hello');
if ((await rx.recv()).unwrap() !== 'hello') throw new Error('The message arrived damaged');
