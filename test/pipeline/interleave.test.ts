import { expect, test } from "vitest";
import { interleaved } from "../../src/pipeline/interleave.js";
import { keyHeader } from "../apply/harness.js";
import { keyed, recordsOf } from "../formats/decoding.js";

/** `a5` is produced to lane a at time 5, and `a5*` is the insert of a key change. */
function orderOf(names: string) {
  const records = names.split(" ").map((name) => {
    const [record] = recordsOf([
      keyed({ id: 1 }, {}, name.endsWith("*") ? keyHeader("__debezium.oldkey", { id: 2 }) : undefined),
    ]);
    record.block.timestampsMs[0] = Number.parseInt(name.slice(1), 10);
    return { block: record.block, index: 0, name, lane: { ...record.lane, id: name[0] } };
  });
  return interleaved(records)
    .map(({ name }) => name)
    .join(" ");
}

test.each([
  ["a5 a6 b1 b2", "a5 a6 b1 b2"],
  ["a2 a5* a5 b1 b5 b6", "b1 a2 b5 a5* a5 b6"],
  ["a9 a3* b4 b1", "b4 b1 a9 a3*"],
])("%s is applied as %s", (fetched, applied) => {
  expect(orderOf(fetched)).toBe(applied);
});
