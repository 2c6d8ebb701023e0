import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeVariant } from "../../src/engine/variant/decode.js";
import { encodeVariant } from "../../src/engine/variant/encode.js";
import { testProject } from "../support/project.js";

const whole = (bits: number) => fc.bigInt({ min: -(2n ** BigInt(bits - 1)), max: 2n ** BigInt(bits - 1) - 1n });
const of = (kind: string, value) => fc.record({ kind: fc.constant(kind), value }, { noNullPrototype: true });
const text = fc.string({ unit: "grapheme", maxLength: 80 });
const { variant } = fc.letrec((tie) => ({
  variant: fc.oneof(
    { maxDepth: 3 },
    fc.constant({ kind: "null" }),
    ...[of("boolean", fc.boolean()), of("string", text), of("double", fc.double()), of("float", fc.float())],
    ...[of("integer", fc.oneof(...[8, 16, 32, 64].map(whole))), of("date", whole(32)), of("timestamp", whole(64))],
    of(
      "decimal",
      fc.record({ unscaled: fc.oneof(...[20, 50, 120].map(whole)), scale: fc.nat(38) }, { noNullPrototype: true }),
    ),
    of(
      "binary",
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    ),
    of("array", fc.array(tie("variant"))),
    of(
      "object",
      fc.array(fc.tuple(text, tie("variant"))).map((members) => new Map(members)),
    ),
  ),
}));

test("any variant is read back as it was written", () => {
  fc.assert(
    fc.property(variant, (value) => void expect(decodeVariant(encodeVariant(value))).toEqual(value)),
    { seed: 17, numRuns: 400 },
  );
});

test("a damaged variant is read as some value or refused by name", () => {
  const damaged = fc.property(variant, fc.nat(), fc.nat(255), (value, at, byte) => {
    const bytes = encodeVariant(value);
    bytes.value[at % bytes.value.length] = byte;
    try {
      expect(decodeVariant(bytes)).toHaveProperty("kind");
    } catch (error) {
      expect(error.message).toContain("MALFORMED_VARIANT");
    }
  });
  fc.assert(damaged, { seed: 17, numRuns: 400 });
});

test("a declared column keeps any JSON with its digits, through updates, and refuses what it cannot", async () => {
  const project = await testProject({
    format: "json",
    table: { path: "t", columns: { doc: "VARIANT" } },
    errors: { deadLetter: "dead" },
  });
  const wide = JSON.stringify(
    Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`k${1000 + n}`, "x".repeat(n)])),
  );
  const docs = [
    '{"a":[1,"x",null],"big":123456789012345678901234567890.5}',
    '"plain"',
    "1.0E300",
    "true",
    wide,
    "null",
  ];
  await project.feed(docs.map((doc, id) => `{"id":${id},"doc":${doc}}`));
  await project.runOnce();
  await project.feed(['{"id":1,"doc":[]}', `{"id":8,"doc":0.${"1".repeat(40)}}`, '{"id":9,"doc":{"a":1,"a":2}}']);
  await project.runOnce();
  const { stdout } = await project.sql("OPTIMIZE t; SELECT doc FROM t ORDER BY id");
  expect(stdout.trim().split("\n").slice(-6)).toEqual(docs.with(1, "[]").map((doc) => `{"doc":${doc}}`));
  expect((await project.rows("dead")).map(({ reason }) => reason).sort()).toEqual([
    expect.stringContaining("neither 38 digits nor a double"),
    expect.stringContaining('has "a" twice'),
  ]);
  expect((await project.actions("protocol"))[0].readerFeatures).toContain("variantType");
});

test("the error for a value of another shape points to STRING and VARIANT", async () => {
  const project = await testProject({ format: "json" });
  await project.feed(['{"id":1,"doc":{"a":1}}', '{"id":2,"doc":[1]}']);
  expect((await project.runOnce()).error()).toMatch(/a STRING of JSON or a VARIANT/);
});
