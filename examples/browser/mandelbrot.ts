// The work of the threads.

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

/** A square of the canvas, in pixels. */
export interface Tile {
  corner: Point;
  side: number;
}

/** The red, green, blue and alpha of a pixel: black inside the set, and outside by how fast its point escapes. */
function colourAt(pixel: Point, { origin, step, iterations }: View): number[] {
  const [re, im] = [origin.x + pixel.x * step, origin.y + pixel.y * step];
  for (let n = 0, x = 0, y = 0; n < iterations; n++) {
    const square = x * x + y * y;
    if (square > 256) {
      const shade = Math.sqrt(Math.max(0, n + 1 - Math.log2(Math.log2(square)))) * 0.55;
      return [...[0, 0.5, 1.1].map((phase) => 128 - 127 * Math.cos(shade + phase - 0.5)), 255];
    }
    const nextX = x * x - y * y + re;
    y = 2 * x * y + im;
    x = nextX;
  }
  return [0, 0, 0, 255];
}

export function draw(
  { corner, side }: Tile,
  { state: view }: { state: View },
): Tile & { pixels: Uint8ClampedArray<ArrayBuffer> } {
  const pixels = new Uint8ClampedArray(4 * side * side);
  for (let i = 0; i < side * side; i++) {
    pixels.set(colourAt({ x: corner.x + (i % side), y: corner.y + Math.floor(i / side) }, view), 4 * i);
  }
  return { corner, side, pixels };
}
