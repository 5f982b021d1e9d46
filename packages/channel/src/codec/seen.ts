import { SluiceError } from '../errors.js';

/** Up to this many objects, scanning a list beats hashing. */
const SCAN_LIMIT = 24;
/** The most that V8 puts in one Map. */
const MAX_OBJECTS = 2 ** 24;

/** The objects met so far, each with its place. Places never decrease. */
export class Seen {
  private objects: (object | undefined)[] = [undefined];
  private places: number[] = [0];
  private count = 0;
  private index: Map<object | undefined, number> | undefined = undefined;

  /** The place of `object` if it was met before. Otherwise -1, and `place` is recorded for it. */
  visit(object: object, place: number): number {
    const { objects, count } = this;
    if (count < SCAN_LIMIT) {
      for (let i = 0; i < count; i++) if (objects[i] === object) return this.places[i];
    } else {
      const earlier = this.lookUp(object, place);
      if (earlier >= 0) return earlier;
    }
    objects[count] = object;
    this.places[count] = place;
    this.count = count + 1;
    return -1;
  }

  /** Forgets the objects at `place` and after it. */
  rewind(place: number): void {
    while (this.count > 0 && this.places[this.count - 1] >= place) {
      this.index?.delete(this.objects[this.count - 1]);
      this.objects[--this.count] = undefined;
    }
    if (this.count < SCAN_LIMIT) this.index = undefined;
  }

  clear(): void {
    if (this.count > 0) this.forget();
  }

  private forget(): void {
    if (this.index === undefined) {
      for (let i = 0; i < this.count; i++) this.objects[i] = undefined;
    } else {
      this.objects = [undefined];
      this.places = [0];
      this.index = undefined;
    }
    this.count = 0;
  }

  private lookUp(object: object, place: number): number {
    if (this.index === undefined) {
      this.index = new Map();
      for (let i = 0; i < this.count; i++) this.index.set(this.objects[i], this.places[i]);
    }
    const earlier = this.index.get(object);
    if (earlier !== undefined) return earlier;
    if (this.count === MAX_OBJECTS) {
      throw new SluiceError('ERR_SLUICE_LIMIT', 'A message holds at most 16,777,216 objects. Send this one in parts.');
    }
    this.index.set(object, place);
    return -1;
  }
}
