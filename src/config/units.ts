const MILLISECONDS_IN: readonly (readonly [RegExp, number])[] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

/** NaN where the text is not a duration. A bare number has no one loaded, zero aside. */
export function millisecondsOf(written: string): number {
  const lowered = written.trim().toLowerCase();
  if (lowered === "0") return 0;
  let total = 0;
  let length = 0;
  for (const [part, amount, unit = ""] of lowered.matchAll(/(\d+(?:\.\d+)?) *([a-z]+) */gy)) {
    total += Number(amount) * (MILLISECONDS_IN.find(([name]) => name.test(unit))?.[1] ?? Number.NaN);
    length += part.length;
  }
  return length > 0 && length === lowered.length ? Math.ceil(Number(total.toPrecision(15))) : Number.NaN;
}

/** Units are powers of 1024 however they are spelt, as in Spark. NaN where the text is not a size. */
export function bytesOf(written: string): number {
  const [, amount, prefix] = /^(\d+(?:\.\d+)?) *(?:([kmgt])i?)?b?$/.exec(written.trim().toLowerCase()) ?? [];
  if (prefix === undefined) return Number.isInteger(Number(amount)) ? Number(amount) : Number.NaN;
  return Math.floor(Number(amount) * 1024 ** ("kmgt".indexOf(prefix) + 1));
}
