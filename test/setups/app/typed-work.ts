import type { Sender } from '@sluice/channel';

export function countTo({ limit, tx }: { limit: number; tx: Sender<number> }): string {
  for (let n = 1; n <= limit; n++) tx.sendSync(n);
  return 'counted';
}
