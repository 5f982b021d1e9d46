// The task of transfer.ts for sluice: counts the trip in the buffer's last word, and moves it back.
import { transfer } from '@sluice/pool';

export function stamp(buffer: ArrayBuffer): ArrayBuffer {
  new Int32Array(buffer)[buffer.byteLength / 4 - 1]++;
  return transfer(buffer, [buffer]);
}
