// What the page and its workers say to each other.
import type { Receiver, Sender } from '@sluice/channel';

/** The side of a tile, in pixels. */
export const TILE = 48;

export interface Point {
  x: number;
  y: number;
}

export interface View {
  /** The complex number at the canvas's top left corner. */
  origin: Point;
  /** The distance between two pixels. */
  step: number;
  iterations: number;
}

export interface Tile {
  corner: Point;
  pixels: Uint8ClampedArray<ArrayBuffer>;
}

/** One picture to draw. Every worker gets one of these, with clones of the same three channels. */
export interface Frame {
  view: View;
  corners: Receiver<Point>;
  tiles: Sender<Tile>;
  /** Closes when nobody wants the picture any more. */
  shutdown: Receiver<never>;
}
