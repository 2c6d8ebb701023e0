import fc from "fast-check";
import { expect, test, vi } from "vitest";
import type { DeletionVectorDescriptor } from "../../src/delta/actions.js";
import { deletionVectorPath } from "../../src/delta/deletion-vectors.js";
import { RowSet } from "../../src/delta/row-set.js";
import { encodeZ85 } from "../../src/delta/z85.js";
import { append, localPath, mask, newLog, newTable, reopen } from "./tables.js";

/** The rows 0 and 9, as Spark stores them. */
const FILE = Buffer.from(
  "0100000024d1d339640100000000000000000000003a300000010000000000010010000000000009002a671846",
  "hex",
);
const NAME = "deletion_vector_61d16c75-6994-46b7-a15b-8b538852e50e.bin";
const VECTOR = {
  storageType: "u",
  pathOrInlineDv: "vBn[lx{q8@P<9BNH/isA",
  offset: 1,
  sizeInBytes: 36,
  cardinality: 2,
} as const;

test("a vector is read by UUID, under a prefix, by absolute path and inline", async () => {
  const log = newLog();
  for (const path of [NAME, `ab/${NAME}`, "a b.bin"]) await log.store.put(path, FILE);
  const vectors: DeletionVectorDescriptor[] = [
    VECTOR,
    { ...VECTOR, pathOrInlineDv: `ab${VECTOR.pathOrInlineDv}` },
    { ...VECTOR, storageType: "p", pathOrInlineDv: `file://${localPath(log, "a%20b.bin")}` },
    { ...VECTOR, storageType: "i", pathOrInlineDv: encodeZ85(FILE.subarray(5, -4)), offset: undefined },
  ];
  for (const deletionVector of vectors)
    expect([...(await log.deletionVectors.load({ path: "f", deletionVector })).toArray()]).toEqual([0, 9]);
});

test("the same rows are written as the same bytes, under _dv", async () => {
  const log = newLog();
  const [vector] = await log.deletionVectors.write([{ path: "f", rows: RowSet.of([9, 0]) }]);
  expect(deletionVectorPath(vector)).toMatch(/^_dv\/deletion_vector_/);
  expect(await log.store.read(String(deletionVectorPath(vector)))).toEqual(FILE);
});

test.each<[string, Buffer | undefined, Partial<DeletionVectorDescriptor>]>([
  ["missing", undefined, {}],
  ["cut off", FILE.subarray(0, -1), {}],
  ["wrong checksum", Buffer.from(FILE).fill(8, 39, 40), {}],
  ["the log says 3", FILE, { cardinality: 3 }],
])("damage names the file: %s", async (words, bytes, change) => {
  const log = newLog();
  if (bytes) await log.store.put(NAME, bytes);
  await expect(log.deletionVectors.load({ path: "f", deletionVector: { ...VECTOR, ...change } })).rejects.toMatchObject(
    {
      kind: "damaged",
      place: localPath(log, NAME),
      reason: expect.stringContaining(words),
    },
  );
});

test("our own vectors are never read back, and a rival's is", async () => {
  const log = await newTable();
  await append(log, "a", "b");
  const read = vi.spyOn(log.store, "read");
  const vectorReads = () => read.mock.calls.filter(([path]) => path.startsWith("_dv")).length;
  for (const row of [1, 2, 3]) await mask(log, ["a", "b"], [row]);
  expect(vectorReads()).toBe(0);
  await mask(reopen(log), ["a"], [4]);
  const { files } = await mask(log, ["a", "b"], [5]);
  expect(vectorReads()).toBe(1);
  expect(files.map((file) => file.deletionVector?.cardinality).sort()).toEqual([4, 5]);
});

test("row sets act as sets", () => {
  const rows = fc.array(fc.oneof(fc.nat(50), fc.nat(2 ** 32 - 1)));
  const sorted = (values: number[]) => [...new Set(values)].sort((a, b) => a - b);
  const property = fc.property(rows, rows, (left, right) => {
    const [ours, theirs] = [RowSet.of(left), RowSet.of(right)];
    expect([...ours.union(theirs).toArray()]).toEqual(sorted([...left, ...right]));
    expect([...ours.without(theirs).toArray()]).toEqual(sorted(left.filter((row) => !right.includes(row))));
    expect(ours.intersects(theirs)).toBe(left.some((row) => right.includes(row)));
  });
  fc.assert(property, { seed: 3, numRuns: 200 });
});
