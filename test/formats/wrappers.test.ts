/** Changes that come inside something else: a CloudEvent, a `payload`, or a string. */
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { MAX_NESTING_DEPTH } from "../../src/model/limits.js";
import { change, connectStruct, decode, keyed } from "./decoding.js";
import { damaged, row } from "./generators.js";

const seed = 20_300_317;
const debezium = (records, settings = {}) => decode(records, { format: "debezium", ...settings });
const outcome = ({ changes, types, bad, batch }) => ({ changes, types, bad, tables: batch.sourceTables });

/** As `CloudEventsConverter` has it: `source` becomes attributes, with 64-bit numbers as text. */
function cloudEvent({ op, source, before, after }, schema = undefined) {
  const attributes = Object.entries(source).map(([name, value]) => [
    `iodebezium${name.replaceAll("_", "")}`,
    typeof value === "number" && name !== "row" ? String(value) : value,
  ]);
  const data = schema ? { schema, payload: { before, after } } : { before, after };
  return {
    id: "e",
    source: "/debezium",
    specversion: "1.0",
    iodebeziumop: op,
    ...Object.fromEntries(attributes),
    data,
  };
}

const LSN = "0000002a:000000b0:0005";
const source = fc.record({
  ts_ms: fc.nat(),
  table: fc.string(),
  snapshot: fc.constantFrom("true", "false"),
  log: fc.oneof(
    fc.record({ connector: fc.constant("postgresql"), lsn: fc.nat(), txId: fc.nat() }),
    fc.record({ connector: fc.constant("mysql"), file: fc.constant("bin.000007"), pos: fc.nat(), row: fc.nat() }),
    fc.constant({ connector: "sqlserver", commit_lsn: LSN, change_lsn: LSN, event_serial_no: 1 }),
    fc.record({ connector: fc.constant("oracle"), scn: fc.nat(), commit_scn: fc.nat(), txSeq: fc.nat() }),
  ),
});
const envelope = fc
  .tuple(fc.constantFrom("c", "r", "u", "d", "t"), row, fc.nat(3), fc.nat(3), source)
  .map(([op, values, id, oldId, { log, ...common }]) => ({
    op,
    before: op === "u" || op === "d" ? { id: oldId } : null,
    after: op === "d" || op === "t" ? null : { ...values, id },
    source: { ...common, ...log },
  }));

const WRAPPERS = {
  "a CloudEvent": (record) => cloudEvent(record),
  "a CloudEvent's data": (data) => ({ specversion: "1.0", data }),
  "a payload": (payload) => ({ payload }),
  "a string": (record) => JSON.stringify(JSON.stringify(record)),
  "a string with a schema": (record) => ({ schema: { type: "string" }, payload: JSON.stringify(record) }),
};

describe.each(Object.entries(WRAPPERS))("an envelope in %s", (_, wrap) => {
  it("means what it does alone", async () => {
    await fc.assert(
      fc.asyncProperty(fc.array(envelope, { maxLength: 4 }), async (records) => {
        expect(outcome(await debezium(records.map(wrap)))).toEqual(outcome(await debezium(records)));
      }),
      { seed, numRuns: 40 },
    );
  });

  it("spoils no other record when it is damaged", async () => {
    const sound = wrap(change("c", null, { id: 1, v: 'a"b' }));
    const bytes = Buffer.from(typeof sound === "string" ? sound : JSON.stringify(sound));
    await fc.assert(
      fc.asyncProperty(damaged(bytes), async (broken) => {
        const { changes } = await debezium([sound, broken, sound], { sequenceBy: "arrival" });
        expect(changes.at(-1)).toMatchObject({ record: 2, row: { id: 1, v: 'a"b' } });
      }),
      { seed, numRuns: 60 },
    );
  });

  it("is held to the limit on nesting", async () => {
    const deep = JSON.parse(`${"[".repeat(MAX_NESTING_DEPTH)}1${"]".repeat(MAX_NESTING_DEPTH)}`);
    expect((await debezium([wrap(change("c", null, { id: 1, deep }))])).reasons[0]).toContain("nests deeper");
  });
});

describe("a CloudEvent", () => {
  it("takes its types from the schema in its data, and keeps every digit", async () => {
    const after = connectStruct({ id: "int64", day: { type: "int32", name: "io.debezium.time.Date" } });
    const text = JSON.stringify(cloudEvent(change("c", null, { id: 77, day: 1 }), connectStruct({ after })));
    const { rows } = await debezium([text, text.replace("77", "9007199254740993")]);
    expect(rows).toEqual([77, 9007199254740993n].map((id) => ({ id, day: "1970-01-02" })));
  });

  it("says which of the converter's settings keeps it from being read", async () => {
    const { reasons } = await debezium([
      { specversion: "1.0", iodebeziumop: "c", data: "AAAAAAEAAgICAg==" },
      { specversion: "1.0", data: { before: null, after: { id: 1 } } },
    ]);
    expect(reasons).toEqual(
      ["data.serializer.type", "extension.attributes.enable"].map((t) => expect.stringContaining(t)),
    );
  });
});

it("the format json unwraps a string, but neither a payload nor a CloudEvent", async () => {
  const rows = [{ payload: { id: 1 } }, { specversion: "1.0", data: { id: 1 } }];
  expect((await decode([...rows, '" {\\"id\\":2}"'], { mode: "append" })).rows).toEqual([...rows, { id: 2 }]);
});

it("a key and a tombstone may be a payload too", async () => {
  const result = await decode([keyed({ payload: { id: 1 } }, { payload: null })], { format: "debezium-flat" });
  expect(result).toMatchObject({ ops: ["delete"], rows: [{ id: 1 }] });
});

it("a string that holds no whole object is bad", async () => {
  expect((await decode(['"plain"', '"{\\"id\\":"'])).reasons).toEqual([
    expect.stringContaining("a string, not an object"),
    expect.stringContaining("in the string that the record holds: not valid JSON"),
  ]);
});
