// Cells, and the resources that they own. The steps here act on cells that belong to the calling thread.
import { CELL_BODY, CELL_FORM_MASK, CELL_HEAD, CELL_RESOURCES, IN_TRANSIT, NEXT, OWNER } from './layout';
import { copy8, copy16, get, publish, set } from './memory';
import { me } from './threads';

export function cellBytes(cell: i32): i32 {
  return get(cell + CELL_HEAD) & ~CELL_FORM_MASK;
}

/** Copies the first 16, 32, 48 or 64 bytes. */
function copyUpTo64(from: i32, to: i32, bytes: i32): void {
  copy16(from, to);
  if (bytes > 16) copy16(from + 16, to + 16);
  if (bytes > 32) copy16(from + 32, to + 32);
  if (bytes > 48) copy16(from + 48, to + 48);
}

/** Copies up to MAX_CELL_BYTES, but for the first head. `memory.copy` would be a call. */
export function copyBody(from: i32, to: i32, bytes: i32): void {
  set(to + CELL_RESOURCES, get(from + CELL_RESOURCES));
  copy8(from + CELL_BODY, to + CELL_BODY);
  if (bytes <= 16) return;
  copyUpTo64(from + 16, to + 16, bytes - 16);
  if (bytes <= 80) return;
  copyUpTo64(from + 80, to + 80, bytes - 80);
  if (bytes <= 144) return;
  copyUpTo64(from + 144, to + 144, bytes - 144);
  if (bytes > 208) copyUpTo64(from + 208, to + 208, bytes - 208);
}

/** Leaves a cell that owns nothing. It keeps its size, so that a row of cells can still be walked. */
export function spend(cell: i32): void {
  set(cell + CELL_HEAD, cellBytes(cell));
  set(cell + CELL_RESOURCES, 0);
}

/** Step: moves a cell to a place that owns nothing. */
export function moveCell(from: i32, to: i32): void {
  copyBody(from, to, cellBytes(from));
  set(to + CELL_HEAD, get(from + CELL_HEAD));
  spend(from);
}

/** Step: passes a descriptor from this thread to a cell. */
export function pushResource(cell: i32, descriptor: i32): void {
  publish(descriptor + OWNER, IN_TRANSIT);
  set(descriptor + NEXT, get(cell + CELL_RESOURCES));
  set(cell + CELL_RESOURCES, descriptor);
}

/** Step: takes back the descriptor that was pushed last, or returns 0. */
export function popResource(cell: i32): i32 {
  const descriptor = get(cell + CELL_RESOURCES);
  if (descriptor === 0) return 0;
  set(cell + CELL_RESOURCES, get(descriptor + NEXT));
  publish(descriptor + OWNER, me);
  return descriptor;
}
