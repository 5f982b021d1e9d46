// The work on each line and the output, the same in the histograms with sluice and without.

export type Counts = Map<unknown, number>;

export function countLine(counts: Counts, line: string, { state: keys }: { state: string[] }): Counts {
  if (line === '') return counts;
  let value = JSON.parse(line);
  for (const key of keys) value = value?.[key];
  return counts.set(value, (counts.get(value) ?? 0) + 1);
}

export function merge(counts: Counts, others: Counts): Counts {
  for (const [value, count] of others) counts.set(value, (counts.get(value) ?? 0) + count);
  return counts;
}

export function printCounts(counts: Counts): void {
  const rows = [...counts].sort((a, b) => b[1] - a[1]);
  console.log(rows.map(([value, count]) => `${count}\t${JSON.stringify(value)}`).join('\n'));
}
