import { describe, expect, it } from "vitest";
import {
  arrayOf,
  BINARY,
  DATE,
  DOUBLE,
  decimal,
  INTEGER,
  LONG,
  mapOf,
  STRING,
  TIMESTAMP,
} from "../../src/model/data-type.js";
import { change, connectStruct, decode, keyed, PLACEHOLDER, wrapped } from "./decoding.js";

const debezium = (records, settings = {}) => decode(records, { format: "debezium", ...settings });

describe("an envelope", () => {
  it("gives each operation its row, time and snapshot flag", async () => {
    const { changes, newestSourceTimeMs } = await debezium([
      change("r", null, { id: 1 }, { snapshot: "last", ts_ms: 5000 }),
      change("c", null, { id: 2 }, { snapshot: "true" }),
      change("u", { id: 2 }, { id: 2, v: "x" }, { snapshot: "false", ts_ms: 7001 }),
      change("d", { id: 1 }, null, { ts_ms: 6000 }),
      change("t", null, null),
    ]);
    expect(changes).toMatchObject([
      { op: "upsert", row: { id: 1 }, snapshot: true, time: "1970-01-01T00:00:05.000000" },
      { op: "upsert", row: { id: 2 }, snapshot: true, time: null },
      { op: "upsert", row: { id: 2, v: "x" }, snapshot: false },
      { op: "delete", row: { id: 1 }, snapshot: false },
      { op: "truncate", row: {}, position: "A1" },
    ]);
    expect(newestSourceTimeMs).toBe(7001);
  });

  it("is skipped if it changes no row, though a heartbeat gives its time", async () => {
    const result = await debezium([
      keyed({ id: 1 }, null),
      "null",
      { schema: null, payload: null },
      { ts_ms: 1234 },
      { status: "BEGIN", id: "88:30" },
      { op: "m", source: { connector: "postgresql" }, message: {} },
      { source: { connector: "db2" }, databaseName: "shop", ddl: "DROP TABLE x" },
    ]);
    expect(result).toMatchObject({ consumed: 7, changes: [], bad: [], newestSourceTimeMs: 1234 });
  });

  it.each([
    [{ id: 1, ts_ms: 5 }, "format"],
    [change("x", null, { id: 1 }), 'unknown op "x"'],
    [change("c", null, null), "row is null"],
    [change("c", null, '{"_id":1}'), "row is a string"],
    [change("c", null, { id: null }), 'key ("id")'],
    [change("d", null, null), "REPLICA IDENTITY"],
    ['{"op":"c","op":"d","after":{"id":1}}', '"op" twice'],
  ])("%j is bad", async (record, reason) => {
    expect((await debezium([record])).reasons).toEqual([expect.stringContaining(reason)]);
  });
});

describe("a delete", () => {
  const filler = change("d", { id: 1, day: "", extra: 0, seq: 9 }, null);

  it.each(["upsert", "history", "insert-new"])("has only its key and sequence in %s mode", async (mode) => {
    const { rows, types } = await debezium([filler], { mode, table: { day: DATE }, sequenceBy: ["seq"] });
    expect(rows).toEqual([{ id: 1, seq: 9 }]);
    expect(types).not.toHaveProperty("extra");
  });

  it.each(["append", "sql"])("has all of its before image in %s mode", async (mode) => {
    expect((await debezium([filler], { mode, keys: [] })).rows).toEqual([filler.before]);
  });

  it("has what a computed key is made from", async () => {
    const settings = { keys: ["k"], set: { k: "concat(`day`, EXTRA)" } };
    expect((await debezium([filler], settings)).rows).toEqual([{ day: "", extra: 0 }]);
  });

  it("takes from the record key what its before image lacks", async () => {
    const deletes = [null, { a: null, b: null }, { a: 1 }].map((before) =>
      keyed({ a: 1, b: 2 }, change("d", before, null)),
    );
    expect((await debezium(deletes, { keys: [] })).rows).toEqual(Array(3).fill({ a: 1, b: 2 }));
  });
});

describe("the key", () => {
  const insert = change("c", null, { a: 1, b: null, c: 3 });

  it("comes from the first good record's key, with its schema and after renames", async () => {
    const key = wrapped({ a: "int32", b: "int32" }, '{"a":1,"b":null}');
    const records = [keyed({ z: null }, insert), keyed(key, insert), insert, keyed({ B: null, a: 1 }, insert)];
    const { shape, bad } = await debezium(records, { keys: [], rename: { a: "x" } });
    expect(shape.keys).toEqual(["x", "b"]);
    expect(bad).toEqual([0]);
  });

  it("may not change its columns unnoticed", async () => {
    const { reasons } = await debezium([keyed({ a: 1 }, insert), keyed({ a: 1, c: 3 }, insert)], { keys: [] });
    expect(reasons).toEqual([expect.stringMatching(/\("a", "c"\).*\("a"\).*apply\.keys/)]);
  });

  it("must be named where no record key has fields", async () => {
    const { reasons } = await debezium([insert, keyed("plain text", insert), keyed("{broken", insert)], { keys: [] });
    expect(reasons).toEqual(Array(3).fill(expect.stringContaining("apply.keys")));
  });

  it("is left for apply to judge where an expression may supply the meaning", async () => {
    expect((await decode([{ op: "T" }], { truncateWhen: "op = 'T'" })).bad).toEqual([]);
    expect((await decode([{ a: 1 }], { set: { ID: "a + 1" } })).bad).toEqual([]);
  });

  it("moves out of its old value when an update changes it", async () => {
    const update = change("u", { id: 1, v: "old", seq: 1 }, { id: 2, v: "new", seq: 2 });
    expect((await debezium([update], { sequenceBy: ["seq"] })).changes).toMatchObject([
      { record: 0, op: "moveOut", row: { id: 1, seq: 2 } },
      { record: 0, op: "upsert", row: update.after },
    ]);
    expect((await debezium([update], { mode: "append" })).ops).toEqual(["upsert"]);
  });

  it("has not changed where the before image does not hold it", async () => {
    const updates = [{ id: null, v: 1 }, { v: 1 }, { v: 1, ID: 2 }].map((before) => change("u", before, { id: 2 }));
    expect((await debezium(updates)).ops).toEqual(["upsert", "upsert", "upsert"]);
  });
});

describe("log positions", () => {
  const positionsOf = async (connector, sources, settings = {}) => {
    const records = sources.map((source) => ({ op: "c", after: { id: 1 }, source: { connector, ...source } }));
    return (await debezium(records, settings)).changes.map((each) => each.position);
  };
  const lsn = (middle) => `0000002a:${middle}:0001`;

  // Tables store these, so they are pinned to the letter. Each list is in log order.
  it.each([
    ["postgresql", [{ lsn: 0 }, { lsn: 99 }, { lsn: "100" }], ["A0", "B99", "C100"]],
    [
      "mysql",
      [
        { file: "db1-bin.999999", pos: 95, row: 9 },
        { file: "db1-bin.999999", pos: 95, row: 10 },
        { file: "db1-bin.999999", pos: 1020, row: 0 },
        { file: "db1-bin.1000000", pos: 4 },
      ],
      ["F999999B95A9", "F999999B95B10", "F999999D1020A0", "G1000000A4@"],
    ],
    [
      "mariadb",
      [null, "0-1-70", "7c1e-0a:41", "7c1e-0a:1-41"].map((gtid, row) => ({ file: "bin.000003", pos: 154, row, gtid })),
      ["A3C154A0", "A3C154A1 0 B70", "A3C154A2 7c1e-0a B41", "A3C154A3"],
    ],
    [
      "sqlserver",
      [
        { commit_lsn: lsn("0000009F"), change_lsn: "NULL" },
        { commit_lsn: lsn("0000009f"), change_lsn: lsn("00000090"), event_serial_no: 1 },
        { commit_lsn: lsn("000000B0"), change_lsn: lsn("00000010"), event_serial_no: "2" },
      ],
      [
        "0000002a0000009f0001",
        "0000002a0000009f00010000002a000000900001A1",
        "0000002a000000b000010000002a000000100001A2",
      ],
    ],
    [
      "oracle",
      [{ scn: "9950" }, { commit_scn: "10010", scn: "9800" }, { commit_scn: "10010", scn: "10000", txSeq: 3 }],
      ["D9950D9950@", "E10010D9800@", "E10010E10000A3"],
    ],
    [undefined, [{ file: "bin.000003", pos: 154, row: 0 }], ["A3C154A0"]],
  ])("of %s sort as text", async (connector, sources, expected) => {
    expect(await positionsOf(connector, sources)).toEqual(expected);
    expect(expected.toSorted()).toEqual(expected);
  });

  it("are null where the connector has none", async () => {
    expect(await positionsOf("postgresql", [{ lsn: null, snapshot: "incremental" }, {}])).toEqual([null, null]);
    expect(await positionsOf("mysql", [{ file: "", pos: 0, row: 0 }])).toEqual([null]);
  });

  it("make a record bad if they cannot be read, but only where they order it", async () => {
    const sources = [{ lsn: "0/16B3748" }, { lsn: -1 }, { lsn: 1.5 }];
    expect(await positionsOf("postgresql", sources)).toEqual([]);
    expect(await positionsOf("postgresql", sources, { sequenceBy: "arrival" })).toEqual([null, null, null]);
  });

  it("of another connector are refused, with the setting that mends it", async () => {
    const refusal = { kind: "config", message: expect.stringMatching(/"vitess".*sequenceBy to arrival/) };
    await expect(positionsOf("vitess", [{}])).rejects.toMatchObject(refusal);
    expect(await positionsOf("vitess", [{}], { sequenceBy: "arrival" })).toEqual([null]);
    expect(await positionsOf("vitess", [{}], { mode: "append" })).toEqual([null]);
  });
});

describe("a TOAST placeholder", () => {
  it.each([
    [STRING, PLACEHOLDER],
    [STRING, JSON.stringify({ [PLACEHOLDER]: PLACEHOLDER })],
    [BINARY, "X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ=="],
    [BINARY, PLACEHOLDER],
    [arrayOf(STRING), [PLACEHOLDER]],
    [arrayOf(STRING), ["b68a35a7-17ad-35b3-af2a-ae46edb4545a"]],
    [arrayOf(BINARY), ["X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ=="]],
    [arrayOf(INTEGER), [...Buffer.from(PLACEHOLDER)]],
    [arrayOf(DATE), [...Buffer.from(PLACEHOLDER)]],
    [mapOf(STRING, STRING), { [PLACEHOLDER]: PLACEHOLDER }],
  ])("in %j is %j, and is not stored", async (type, body) => {
    const records = [{ id: 1 }, { id: 2, body }, { id: 3 }].map((row) => change("u", null, row));
    const { changes, batch } = await debezium(records, { table: { id: LONG, body: type } });
    expect(changes.map(({ row, unchanged }) => [row, unchanged])).toEqual([
      [{ id: 1 }, []],
      [{ id: 2 }, ["body"]],
      [{ id: 3 }, []],
    ]);
    expect(batch.unchangedNeedsPrevious).toBe(true);
  });

  it("is the configured one, whole, and only in Debezium's formats", async () => {
    const row = { id: 1, a: PLACEHOLDER, b: "n/a", c: ["n/a", "n/a"], d: "n/a " };
    const { changes } = await debezium([change("u", null, row)], { unavailablePlaceholder: "n/a" });
    expect(changes[0].unchanged).toEqual(["b"]);
    expect(await decode([row])).toMatchObject({ rows: [row], batch: { hasUnchanged: false } });
  });

  it("leaves no mark if its record is bad, as it is when the key is one", async () => {
    const result = await debezium([change("u", null, { body: PLACEHOLDER, id: PLACEHOLDER })]);
    expect(result).toMatchObject({ bad: [0], batch: { hasUnchanged: false } });
  });
});

describe("logical types", () => {
  const time = (name, type = "int64") => ({ type, name: `io.debezium.time.${name}` });
  const connect = (name, type, parameters) => ({ type, name: `org.apache.kafka.connect.data.${name}`, parameters });
  const decimalOf = (scale, precision) =>
    connect("Decimal", "bytes", { scale, "connect.decimal.precision": precision });
  const variable = {
    ...connectStruct({ scale: "int32", value: "bytes" }),
    name: "io.debezium.data.VariableScaleDecimal",
  };
  const clock = '"year":2030,"month":3,"day":17,"hour":19,"minute":46,"second":40,"nanos":9999';

  const read = async (node, text, columns = {}) => {
    const schema = { after: connectStruct({ id: "int32", v: node }) };
    const result = await debezium([wrapped(schema, `{"op":"c","after":{"id":1,"v":${text}}}`)], { columns });
    return result.reasons[0] ?? [result.types.v, result.rows[0].v];
  };

  it.each([
    [decimalOf("3", "9"), '"+Q=="', "DECIMAL(9,3)", "-0.007"],
    [decimalOf("2", "9"), "12.5", "DECIMAL(9,2)", "12.50"],
    [decimalOf("0"), '"AP//////////"', "DECIMAL(38,0)", "18446744073709551615"],
    [decimalOf("-2", "3"), '"ew=="', "DECIMAL(5,0)", "12300"],
    [decimalOf("4", "65"), '"z8c="', "STRING", "-1.2345"],
    [variable, '{"scale":5,"value":"MDk="}', "STRING", "0.12345"],
    [time("Date", "int32"), "-1", "DATE", "1969-12-31"],
    [connect("Date", "int32"), "22000", "DATE", "2030-03-27"],
    [connect("Timestamp", "int64"), "-1", "TIMESTAMP_NTZ", "1969-12-31T23:59:59.999000"],
    [time("Timestamp"), "253402300799999", "TIMESTAMP_NTZ", "9999-12-31T23:59:59.999000"],
    [time("MicroTimestamp"), "32503680000000001", "TIMESTAMP_NTZ", "3000-01-01T00:00:00.000001"],
    [time("NanoTimestamp"), "1900000000123456999", "TIMESTAMP_NTZ", "2030-03-17T17:46:40.123456"],
    [time("NanoTimestamp"), "-1", "TIMESTAMP_NTZ", "1969-12-31T23:59:59.999999"],
    [time("NanoTimestamp"), "999", "TIMESTAMP_NTZ", "1970-01-01T00:00:00.000000"],
    [time("ZonedTimestamp", "string"), '"2030-03-17T19:46:40+02:00"', "TIMESTAMP", "2030-03-17T17:46:40.000000"],
    [time("IsoDate", "string"), '"2030-03-17Z"', "DATE", "2030-03-17"],
    [time("IsoTimestamp", "string"), '"2030-03-17T19:46:40.5Z"', "TIMESTAMP_NTZ", "2030-03-17T19:46:40.500000"],
    [time("StructuredDate", "struct"), '{"year":2030,"month":3,"day":17,"specialValue":null}', "DATE", "2030-03-17"],
    [time("StructuredTimestamp", "struct"), `{${clock}}`, "TIMESTAMP_NTZ", "2030-03-17T19:46:40.000009"],
    [
      time("StructuredZonedTimestamp", "struct"),
      `{${clock},"offsetSeconds":-5400}`,
      "TIMESTAMP",
      "2030-03-17T21:16:40.000009",
    ],
    [time("Time", "int32"), "3600000", "BIGINT", 3600000],
    [time("MicroTime"), "-3020399000000", "BIGINT", -3020399000000],
    [time("ZonedTime", "string"), '"07:15:00Z"', "STRING", "07:15:00Z"],
    [time("Year", "int32"), "2031", "INT", 2031],
    [{ type: "string", name: "io.debezium.data.Json" }, String.raw`"{\"b\": 1.50}"`, "STRING", '{"b": 1.50}'],
    [{ type: "bytes", name: "io.debezium.data.Bits" }, '"BQE="', "BINARY", "0501"],
    [
      connectStruct({ wkb: "bytes", srid: "int32" }),
      '{"wkb":"AQ==","srid":null}',
      "STRUCT<wkb: BINARY, srid: INT>",
      { wkb: "01" },
    ],
    [{ type: "array", items: time("Date", "int32") }, "[0,null]", "ARRAY<DATE>", ["1970-01-01", null]],
    [{ type: "map", keys: { type: "string" }, values: { type: "string" } }, "{}", "MAP<STRING, STRING>", new Map()],
    [{ type: "float", default: 1 }, "null", "FLOAT", undefined],
    [{ type: "float" }, "0.12345679", "FLOAT", Math.fround(0.12345679)],
    [{ type: "double" }, "123456789012345680000", "DOUBLE", 123456789012345680000],
  ])("%j reads %s", async (node, text, type, value) => {
    expect(await read(node, text)).toEqual([type, value]);
  });

  it.each([
    [variable, '{"scale":1,"value":"Dw=="}', decimal(6, 3), "1.500"],
    [decimalOf("2", "9"), '"MDk="', decimal(12, 4), "123.4500"],
    [decimalOf("2", "9"), '"MDk="', DOUBLE, 123.45],
    [decimalOf("0", "9"), '"MDk="', INTEGER, 12345],
    [{ type: "string" }, '"1234"', decimal(10, 2), "1234.00"],
    [time("MicroTimestamp"), "1", TIMESTAMP, "1970-01-01T00:00:00.000001"],
    [time("MicroTimestamp"), "1", LONG, 1],
    [time("MicroTimestamp"), "-1", STRING, "1969-12-31T23:59:59.999999"],
    [time("Date", "int32"), "1", STRING, "1970-01-02"],
  ])("%j reads %s into a declared %j", async (node, text, type, value) => {
    expect((await read(node, text, { v: type }))[1]).toEqual(value);
  });

  it.each([
    [time("Timestamp"), "9223372036825200000", "infinity"],
    [time("MicroTimestamp"), "9223372036825200000", "infinity"],
    [time("MicroTimestamp"), "-9223372036832400000", "-infinity"],
    [time("NanoTimestamp"), "9223372036854775807", "infinity"],
    [time("NanoTimestamp"), "-9223372036854775808", "-infinity"],
    [time("ZonedTimestamp", "string"), '"-infinity"', "-infinity"],
    [time("Date", "int32"), "-2147472692", "infinity"],
    [time("Date", "int32"), "-2147472691", "-infinity"],
    [time("StructuredDate", "struct"), '{"specialValue":"POSITIVE_INFINITY"}', "infinity"],
  ])("%j refuses the infinity %s, which a STRING keeps", async (node, text, kept) => {
    expect(await read(node, text)).toMatch(/infinity does not fit.*STRING/);
    expect(await read(node, text, { v: STRING })).toEqual(["STRING", kept]);
  });

  it("refuses a decimal that would lose a digit", async () => {
    expect(await read(decimalOf("3", "9"), '"MDk="', { v: decimal(9, 2) })).toContain("does not fit DECIMAL(9,2)");
  });
});
