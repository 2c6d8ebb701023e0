import { describe, expect, it } from "vitest";
import { DATE, decimal } from "../../src/model/data-type.js";
import { change, connectStruct, logged } from "./decoding.js";

const withSchema = (node, op, v, before = null) => ({
  schema: connectStruct({ after: connectStruct({ id: "int32", v: node }) }),
  payload: op === "d" ? change(op, { id: 1, v }, null) : change(op, before, { id: 1, v }),
});
const warnings = (records, settings = {}) => logged(records, { format: "debezium", ...settings });

const defaulted = { type: "string", optional: true, default: "US" };
const unsigned = { type: "int64", parameters: { "__debezium.source.column.type": "BIGINT UNSIGNED" } };
const floats = { type: "array", items: { type: "double" } };
const day = { type: "int32", name: "io.debezium.time.Date", optional: false };

describe("what a connector may have got wrong", () => {
  it.each([
    ["replace.null.with.default=false", withSchema(defaulted, "c", "US")],
    ["replace.null.with.default=false", withSchema({ type: "int64", default: 7 }, "c", 7)],
    ["bigint.unsigned.handling.mode=precise", withSchema(unsigned, "c", -1)],
    ["REPLICA IDENTITY FULL", withSchema(floats, "u", null)],
    ["NO_ZERO_DATE", withSchema(day, "c", 0)],
    ["schemas.enable=true", change("c", null, { id: 1, v: "MDk=" })],
    ["schemas.enable=true", change("c", null, { id: 1, v: { scale: 2, value: "MDk=" } })],
    ["schemas.enable=true", change("c", null, { id: 1, createdAt: 1900000000000000 })],
  ])("brings one warning, which names %s", async (cure, record) => {
    expect(await warnings([record, record])).toEqual([expect.stringContaining(cure)]);
  });

  it.each([
    ["another value than the default", [withSchema(defaulted, "c", "FI")]],
    ["a default after a null", [withSchema(defaulted, "c", null), withSchema(defaulted, "c", "US")]],
    ["a default in a column that is NOT NULL", [withSchema({ ...defaulted, optional: false }, "c", "US")]],
    ["a signed number", [withSchema("int64", "c", -1), withSchema(unsigned, "c", 1)]],
    ["a null array in an insert", [withSchema(floats, "c", null)]],
    ["a null array beside a before image", [withSchema(floats, "u", null, { id: 1, v: [1] })]],
    ["a null array that has a placeholder", [withSchema({ ...floats, items: { type: "string" } }, "u", null)]],
    ["the filler in a delete", [withSchema(day, "d", 0)], { mode: "append" }],
    ["ordinary text and numbers", [change("c", null, { id: 1, v: "moss", count: 1900000000000, sold_at: 3 })]],
    [
      "declared types",
      [change("c", null, { id: 1, v: "MDk=", day: 20000 })],
      { columns: { v: decimal(8, 2), day: DATE } },
    ],
    ["a bad record", [change("c", null, { id: null, v: "MDk=" })]],
    ["another format", [{ id: 1, v: "MDk=" }], { format: "json" }],
  ])("brings none for %s", async (_, records, settings = {}) => {
    expect(await warnings(records, settings)).toEqual([]);
  });
});
