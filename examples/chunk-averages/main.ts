// Averages over chunks of a shared array. The threads get views on the one array: nothing is copied.
// Usage: node examples/dist/chunk-averages/main.js
import { chunks } from '@sluice/pipeline';

const SECONDS_A_DAY = 86_400;
const DAYS = 7;

// A temperature for each second of a week: it swings by 5 degrees in a day, and each day is half a degree warmer.
const readings = new Float64Array(new SharedArrayBuffer(DAYS * SECONDS_A_DAY * Float64Array.BYTES_PER_ELEMENT));
for (let second = 0; second < readings.length; second++) {
  const days = second / SECONDS_A_DAY;
  readings[second] = 12 + Math.floor(days) / 2 - 5 * Math.cos(2 * Math.PI * days);
}

const averages = await chunks(readings, SECONDS_A_DAY)
  .map((day) => {
    const average = day.reduce((sum, degrees) => sum + degrees, 0) / day.length;
    // A view can be written too: this leaves each reading's distance from its day's average.
    for (let second = 0; second < day.length; second++) day[second] -= average;
    return average;
  })
  .collect();

for (const [day, average] of averages.unwrap().entries()) {
  const noon = readings[(day + 0.5) * SECONDS_A_DAY];
  console.log(`day ${day + 1}: average ${average.toFixed(1)}, noon ${noon.toFixed(1)} above it`);
}
