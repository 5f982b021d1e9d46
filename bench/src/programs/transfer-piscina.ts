// The task of transfer.ts for piscina: counts the trip in the buffer's last word, and moves it back.
import { load } from './pools.js';

const { move } = await load('piscina');

export default function stamp(buffer: ArrayBuffer): unknown {
  new Int32Array(buffer)[buffer.byteLength / 4 - 1]++;
  return move(buffer);
}
