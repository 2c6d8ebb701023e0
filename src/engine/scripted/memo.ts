const MAX_ENTRIES = 1000;

/** Remembers results, as a pattern or a zone is usually the same on every row. It forgets all once it is full. */
export function memoize<Key, Value>(compute: (key: Key) => Value, maxEntries = MAX_ENTRIES): (key: Key) => Value {
  const known = new Map<Key, Value>();
  return (key) => {
    let value = known.get(key);
    if (value === undefined) {
      if (known.size >= maxEntries) known.clear();
      value = compute(key);
      known.set(key, value);
    }
    return value;
  };
}
