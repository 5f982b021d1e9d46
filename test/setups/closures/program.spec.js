import { writeFileSync } from 'node:fs';
import { test } from 'vitest';
import { program } from './src/program';

test('the program', async () => writeFileSync('output.txt', await program(3)), 600_000);
