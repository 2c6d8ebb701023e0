/** As `Map.groupBy`, which Node 20 lacks. */
export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** Cuts items, in their order, into runs that each stay within a size. An item larger than that is a run alone. */
export function packInOrder<T>(
  items: readonly T[],
  sizeOf: (item: T) => number,
  maxSize: number,
  maxItems = Infinity,
): T[][] {
  const runs: T[][] = [];
  let size = 0;
  for (const item of items) {
    const run = runs.at(-1);
    size += sizeOf(item);
    if (run && size <= maxSize && run.length < maxItems) run.push(item);
    else {
      runs.push([item]);
      size = sizeOf(item);
    }
  }
  return runs;
}
