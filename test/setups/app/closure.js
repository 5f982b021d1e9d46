import assert from 'node:assert/strict';
import { extname } from 'node:path';
import { spawn } from '@sluice/pool';

const path = 'a.txt';
const thread = spawn(() => {
  'use thread';
  return extname(path);
});
assert.equal((await thread.join()).unwrap(), '.txt');
console.log('closure works');
