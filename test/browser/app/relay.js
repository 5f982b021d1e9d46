import { bounded } from '@sluice/channel';
import { double } from './work.js';

export function relay(n) {
  const [tx, rx] = bounded(1);
  tx.sendSync(double(n));
  return rx;
}
