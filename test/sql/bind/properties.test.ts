/** Many operations have a fast route in SQL for common values. Each must agree with exact arithmetic, or with the slow route. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { REGEX_SCRIPTS } from "../../../src/engine/scripted/regexes.js";
import { useEngine } from "./evaluate.js";

const { query, table } = useEngine();
const seed = 20240229;

function text(unscaled: bigint, scale: number): string {
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, "0");
  return `${unscaled < 0n ? "-" : ""}${scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`}`;
}

/** A fraction rounded half up into a decimal type, or null if it does not fit. */
function fitted(top: bigint, bottom: bigint, precision: number, scale: number): string | null {
  const [size, divisor] = [(top < 0n ? -top : top) * 10n ** BigInt(scale), bottom < 0n ? -bottom : bottom];
  const rounded = (2n * size + divisor) / (2n * divisor);
  return rounded < 10n ** BigInt(precision) ? text(top < 0n !== bottom < 0n ? -rounded : rounded, scale) : null;
}

const decimalType = fc
  .oneof(fc.integer({ min: 1, max: 38 }), fc.constantFrom(18, 19, 38))
  .chain((precision) =>
    fc.record({ precision: fc.constant(precision), scale: fc.integer({ min: 0, max: precision }) }),
  );

function unscaledOf(precision: number) {
  const digits = fc.string({ unit: fc.constantFrom(..."01459999"), minLength: 1, maxLength: precision, size: "max" });
  return fc.tuple(fc.constantFrom("", "-"), digits).map((parts) => BigInt(parts.join("")));
}

const decimalRows = fc.tuple(decimalType, decimalType).chain(([left, right]) => {
  const rows = fc.array(fc.tuple(unscaledOf(left.precision), unscaledOf(right.precision)), {
    minLength: 20,
    maxLength: 20,
  });
  return fc.tuple(fc.constant(left), fc.constant(right), rows);
});

test("decimal arithmetic and casts are exact", async () => {
  const property = fc.asyncProperty(decimalRows, async ([left, right, pairs]) => {
    const [leftType, rightType] = [left, right].map(({ precision, scale }) => `DECIMAL(${precision},${scale})`);
    const values = pairs.map(([a, b]) => `('${text(a, left.scale)}', '${text(b, right.scale)}')`);
    const { columns, rows } = await query(`
      SELECT try_add(a, b) c0, try_subtract(a, b) c1, try_multiply(a, b) c2, try_divide(a, b) c3, try_mod(a, b) c4,
        try_cast(a AS ${rightType}) c5, try_cast(written AS ${rightType}) c6, double(a) c7
      FROM (SELECT CAST(x AS ${leftType}) a, CAST(y AS ${rightType}) b, x written FROM VALUES ${values} v(x, y))`);
    const [p, q] = [10n ** BigInt(left.scale), 10n ** BigInt(right.scale)];
    const expected = pairs.map(([a, b]) => {
      const fractions = [
        [a * q + b * p, p * q],
        [a * q - b * p, p * q],
        [a * b, p * q],
        [a * q, b * p],
        b ? [(a * q) % (b * p), p * q] : [0n, 0n],
        [a, p],
        [a, p],
      ];
      const exact = fractions.map(([top, bottom], index) => {
        const [precision, scale] = columns[index].type.match(/\d+/g).map(Number);
        return bottom === 0n ? null : fitted(top, bottom, precision, scale);
      });
      return [...exact, Number(text(a, left.scale))];
    });
    expect(rows.map(Object.values)).toEqual(expected);
  });
  await fc.assert(property, { seed, numRuns: 60, endOnFailure: true });
});

test("a double survives being printed, and is rounded by its printed digits", async () => {
  const near = fc.integer({ min: -1e7, max: 1e7 }).map((count) => (count * 5) / 1000);
  const doubles = fc.sample(fc.oneof(near, fc.double({ noNaN: true, noDefaultInfinity: true })), {
    seed,
    numRuns: 600,
  });
  const rows = await table(`SELECT double(string(x)), round(x, 2) FROM VALUES ${doubles.map((x) => `(${x}D)`)} v(x)`);
  const rounded = (x: number) => {
    const [mantissa, exponent] = x.toExponential().split("e");
    const shift = Number(exponent) - (mantissa.split(".")[1]?.length ?? 0);
    const digits = BigInt(mantissa.replace(".", ""));
    return Number(fitted(digits * 10n ** BigInt(Math.max(shift, 0)), 10n ** BigInt(Math.max(-shift, 0)), 400, 2));
  };
  expect(rows).toEqual(doubles.map((x) => [x + 0, rounded(x)]));
});

test("a timestamp survives being printed and read, by casts and by patterns", async () => {
  const micros = fc.sample(fc.bigInt({ min: -62135596800000000n, max: 253402300799999999n }), { seed, numRuns: 500 });
  const pattern = "'d MMMM yyyy h:mm:ss.SSSSSS a'";
  const rows = await table(`
    SELECT timestamp(string(t)) = t AND timestamp(string(t) || ' +00') = t AND to_timestamp(date_format(t, ${pattern}), ${pattern}) = t
    FROM (SELECT timestamp_micros(m) t FROM VALUES ${micros.map((count) => `(${count}L)`)} v(m))`);
  expect(rows).toEqual(micros.map(() => [true]));
});

test("DuckDB reads a plain date pattern as the JavaScript route does", async () => {
  const digits = (max: number) => fc.integer({ min: 0, max }).map((count) => String(count).padStart(2, "0"));
  const texts = fc.sample(fc.tuple(digits(99), digits(99), digits(13), digits(32), digits(25), digits(61)), {
    seed,
    numRuns: 600,
  });
  const rows = await table(`
    SELECT try_to_timestamp(s, 'yyyyMMddHHmm'), try_to_timestamp(s, concat('yyyyMMdd', 'HHmm'))
    FROM VALUES ${texts.map((parts) => `('${parts.join("")}')`)} v(s)`);
  expect(rows.map(([plain]) => plain)).toEqual(rows.map(([, scripted]) => scripted));
  expect(rows.filter(([plain]) => plain !== null).length).toBeGreaterThan(100);
});

test("RE2 is used only where it matches as the JavaScript route does", async () => {
  const piece = fc.tuple(
    fc.constantFrom("a", "b", ".", "\\s", "\\w", "[^a]", "(a|bé)", "(?i:A)"),
    fc.constantFrom("", "", "*", "+", "?", "+?"),
  );
  const pattern = fc
    .tuple(fc.constantFrom("", "", "^"), fc.array(piece, { minLength: 1, maxLength: 3 }), fc.constantFrom("", "", "$"))
    .map((parts) => parts.flat(2).join(""));
  const texts = fc.array(fc.string({ unit: fc.constantFrom(..."aabé \n\r"), maxLength: 6 }), {
    minLength: 25,
    maxLength: 25,
  });
  const property = fc.asyncProperty(pattern, texts, async (regex, samples) => {
    const rows = await table(`
      SELECT s RLIKE r'${regex}', regexp_extract(s, r'${regex}', 0), regexp_replace(s, r'${regex}', '<$0>'), split(s, r'${regex}')
      FROM VALUES ${samples.map((sample) => `(${JSON.stringify(sample)})`)} v(s)`);
    const { rlike, regexpExtract, regexpReplace, split } = REGEX_SCRIPTS;
    expect(rows).toEqual(
      samples.map((s) => [
        rlike(s, regex) === "true",
        regexpExtract(s, regex, "0"),
        regexpReplace(s, regex, "<$0>", "1"),
        JSON.parse(split(s, regex, "-1")),
      ]),
    );
  });
  await fc.assert(property, { seed, numRuns: 60, endOnFailure: true });
});
