import { LRUCache } from "lru-cache";

/** Remembers results, as a pattern or a zone is usually the same on every row. */
export function memoize<Key extends {}, Value>(compute: (key: Key) => Value, maxEntries = 1000): (key: Key) => Value {
  // Bounded by size, since `max` would allocate room for every entry at once. A box lets a result be null.
  const known = new LRUCache<Key, [Value]>({
    maxSize: maxEntries,
    sizeCalculation: () => 1,
    memoMethod: (key) => [compute(key)],
  });
  return (key) => (known.get(key) ?? known.memo(key))[0];
}
