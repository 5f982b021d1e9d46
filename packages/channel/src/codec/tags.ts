// What a value begins with, in a channel without a schema.

export const INT32 = 0;
export const FLOAT64 = 1;
export const TEXT = 2;
export const TRUE = 3;
export const FALSE = 4;
export const UNDEFINED = 5;
export const NULL = 6;
export const BIGINT = 7;
export const REFERENCE = 8;
export const OBJECT = 9;
export const ARRAY = 10;
/** A string that is the whole value, and so needs no block of text. */
export const STRING = 11;
export const FIRST_KIND = 12;
/** Added to the tag of an object that a later reference points to. */
export const SHARED = 128;
