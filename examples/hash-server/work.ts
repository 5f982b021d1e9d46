import { createHash } from 'node:crypto';
import type { Context } from '@sluice/pool';

/** SHA-256 of `body`, then of that hash, and so on for `rounds`. */
export function stretch({ body, rounds }: { body: Uint8Array; rounds: number }, context: Context): string {
  let digest = body;
  for (let round = 0; round < rounds && !context.cancelled; round++) {
    digest = createHash('sha256').update(digest).digest();
  }
  return Buffer.from(digest).toString('hex');
}
