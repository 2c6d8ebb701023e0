import { expect, test } from "vitest";
import { LONG } from "../../src/model/data-type.js";
import { MAX_COLUMNS } from "../../src/model/limits.js";
import { decoderFor, fieldsOf, recordsOf } from "./decoding.js";

function decode(width, rows) {
  const known = Array.from({ length: width }, (_, at) => [at === 0 ? "id" : `old${at}`, LONG]);
  const shape = { columns: fieldsOf(Object.fromEntries(known)), inferred: [], keys: ["id"] };
  return decoderFor().decode(recordsOf(rows), shape, { stopAtRejection: false });
}

const eachWithItsOwn = (count) => Array.from({ length: count }, (_, id) => ({ id, [`new${id}`]: 1 }));

test("records that each bring a column give a few short warnings", async () => {
  const { warnings } = await decode(50, eachWithItsOwn(200));
  expect(warnings).toHaveLength(3);
  expect(warnings[0]).toMatch(/adds the column "new0" and lacks "old1", .*"old10" and 39 more,/);
});

test("the limit on columns counts those that the table has", async () => {
  const { rejections } = await decode(MAX_COLUMNS - 1, eachWithItsOwn(2));
  expect(rejections).toMatchObject([{ record: 1, reason: expect.stringContaining(`${MAX_COLUMNS} columns`) }]);
});

test("a batch of very many columns ends early", async () => {
  const rows = Array.from({ length: 2000 }, (_, id) => ({ id }));
  expect(await decode(4000, rows)).toMatchObject({ consumed: 1000, rejections: [] });
});
