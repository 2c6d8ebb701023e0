import { expect, test } from "vitest";
import { usePipelines } from "../apply/harness.js";
import { readWithDeltaRs } from "../support/delta-rs.js";

const pipeline = usePipelines();
const json = (apply = {}, table = {}) => pipeline({ format: "json", apply, table });

test("new columns inside an array leave a table that delta-rs reads, or else a warning", async () => {
  const [upserting, appending] = [json(), json({ mode: "append" })];
  for (const subject of [upserting, appending]) await subject.feed([{ id: 1, parts: [{ sku: "p" }] }]);
  const grown = [{ id: 2, parts: [{ sku: "q", qty: 2 }] }];
  await upserting.feed(grown);
  expect(await readWithDeltaRs(upserting.location)).toHaveLength(2);
  expect((await appending.feed(grown)).warnings.join()).toContain("delta-rs");
});
