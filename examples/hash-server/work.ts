import { createHash } from 'node:crypto';
import type { Context } from '@sluice/pool';

export interface Order {
  body: Uint8Array;
  rounds: number;
}

const sha256 = (bytes: Uint8Array): Buffer => createHash('sha256').update(bytes).digest();

/** SHA-256 of `body`, then of that hash, and so on for `rounds`. */
export function stretch({ body, rounds }: Order, context: Context): string {
  let digest = sha256(body);
  for (let round = 1; round < rounds && !context.cancelled; round++) digest = sha256(digest);
  return digest.toString('hex');
}

/** The hash of every round, a line each. A stream that is cancelled stops at its next `yield`. */
export function* chain({ body, rounds }: Order): Generator<string> {
  for (let round = 0, digest = sha256(body); round < rounds; round++, digest = sha256(digest)) {
    yield `${digest.toString('hex')}\n`;
  }
}
