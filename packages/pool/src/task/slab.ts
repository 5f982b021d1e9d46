// Small encodings share their memory, since an ArrayBuffer of its own would cost each a sixth of a job's round trip.
import { type Encoder, type Views, viewsOf } from '@sluice/channel/internal';

/** Any one encoding keeps its whole slab from being collected, so slabs are small. */
const SLAB_BYTES = 8192;

let slab = new ArrayBuffer(0);
let views: Views = viewsOf(slab);
let used = 0;

/** A copy of the encoder's bytes, for this thread alone: a port would copy the whole slab with it. */
export function copyToSlab(encoder: Encoder): Uint8Array {
  const room = (encoder.length + 7) & ~7;
  if (used + room > views.u8.length) {
    slab = new ArrayBuffer(Math.max(room, SLAB_BYTES));
    views = viewsOf(slab);
    used = 0;
  }
  const at = used;
  used += room;
  encoder.copyTo(views, at);
  return new Uint8Array(slab, at, encoder.length);
}
