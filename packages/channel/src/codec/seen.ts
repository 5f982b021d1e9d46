import { SluiceError } from '../errors.js';

/** Up to this many objects, scanning a list beats hashing. */
const SCAN_LIMIT = 48;
/** The most that V8 puts in one Map or Set. */
const MAX_OBJECTS = 2 ** 24;
/**
 * The list is replaced after so many values, which keeps it among the collector's young objects. V8 has to record each
 * young object that is stored in an old one, which takes longer than the scan.
 */
const USES_OF_A_LIST = 512;

/** The objects met so far, each with its place. Places never decrease. */
export class Seen {
  private objects = listOf<object | undefined>(undefined);
  private places = listOf(0);
  private count = 0;
  private usesLeft = USES_OF_A_LIST;
  /** Past the limit of the scan, all of `objects`. Adding to a Set tests and records in one look-up; a Map takes two. */
  private members: Set<object | undefined> | undefined = undefined;
  /** The places of the first `index.size` objects. Most values meet no object twice, and never need it. */
  private index: Map<object | undefined, number> | undefined = undefined;

  /** The place of `object` if it was met before. Otherwise -1, and `place` is recorded for it. */
  visit(object: object, place: number): number {
    const { objects, count } = this;
    if (count < SCAN_LIMIT) {
      for (let i = 0; i < count; i++) if (objects[i] === object) return this.places[i];
    } else {
      if (count === MAX_OBJECTS && !this.members?.has(object)) throw tooMany();
      this.members ??= new Set(objects.slice(0, count));
      if (this.members.add(object).size === count) return this.placeOf(object);
    }
    objects[count] = object;
    this.places[count] = place;
    this.count = count + 1;
    return -1;
  }

  /** Forgets the objects at `place` and after it. */
  rewind(place: number): void {
    while (this.count > 0 && this.places[this.count - 1] >= place) {
      const object = this.objects[--this.count];
      this.objects[this.count] = undefined;
      this.members?.delete(object);
      this.index?.delete(object);
    }
    if (this.count < SCAN_LIMIT) this.members = this.index = undefined;
  }

  clear(): void {
    if (this.count > 0) this.forget();
  }

  private forget(): void {
    if (this.members === undefined && --this.usesLeft > 0) {
      for (let i = 0; i < this.count; i++) this.objects[i] = undefined;
    } else {
      this.objects = listOf(undefined);
      this.places = listOf(0);
      this.members = this.index = undefined;
      this.usesLeft = USES_OF_A_LIST;
    }
    this.count = 0;
  }

  /** Indexes no further than to `object`, since what is shared tends to be met early. */
  private placeOf(object: object): number {
    this.index ??= new Map();
    const { index, objects, places } = this;
    const known = index.get(object);
    if (known !== undefined) return known;
    for (let i = index.size; ; i++) {
      index.set(objects[i], places[i]);
      if (objects[i] === object) return places[i];
    }
  }
}

/** A literal would share its elements until the first store, which makes V8 treat all later stores as the general case. */
function listOf<T>(filler: T): T[] {
  return new Array<T>(SCAN_LIMIT).fill(filler);
}

function tooMany(): SluiceError {
  return new SluiceError('ERR_SLUICE_LIMIT', 'A message holds at most 16,777,216 objects. Send this one in parts.');
}
