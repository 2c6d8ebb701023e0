import { describe, expect, it } from "vitest";
import { DOUBLE, LONG, STRING } from "../../src/model/data-type.js";
import { change, decode, decoderFor, keyed, PLACEHOLDER, recordsOf } from "./decoding.js";

const opsAndRows = ({ changes }) => changes.map(({ op, row }) => [op, row]);

describe("debezium-flat", () => {
  const flat = (records, settings = {}) => decode(records, { format: "debezium-flat", ...settings });

  it("deletes by a flag, which is no column", async () => {
    const flags = ["false", false, null, "true", true, "maybe"];
    const result = await flat(flags.map((__deleted) => ({ id: 1, __deleted })));
    expect(result.ops).toEqual(["upsert", "upsert", "upsert", "delete", "delete"]);
    expect(result.bad).toEqual([5]);
    expect(result.types).toEqual({ id: "BIGINT" });
  });

  it("deletes the key of a tombstone, and warns of one that has no key", async () => {
    const result = await flat([keyed({ id: 1 }, null), keyed("2", "null"), "null", keyed("not json", null)]);
    expect(opsAndRows(result)).toEqual([
      ["delete", { id: 1 }],
      ["delete", { id: 2 }],
    ]);
    expect(result).toMatchObject({ bad: [3], warnings: [expect.stringContaining("no key")] });
  });

  it("reads added fields and placeholders", async () => {
    const { changes } = await flat([{ id: 1, body: PLACEHOLDER, __op: "r", __source_ts_ms: 1000 }]);
    expect(changes).toMatchObject([{ snapshot: true, time: "1970-01-01T00:00:01.000000", unchanged: ["body"] }]);
  });

  it("skips notices, but not rows that resemble them", async () => {
    const rows = [
      { id: "1", status: "BEGIN" },
      { id: "2", source: "web", ddl: "none", ts_ms: 1 },
    ];
    const notices = [{ ts_ms: 1 }, { status: "END", id: "8:3", event_count: 1, data_collections: [] }];
    expect(await flat([...notices, ...rows])).toMatchObject({ rows, bad: [] });
  });
});

describe("maxwell", () => {
  const message = (type, data, more = {}) => ({ database: "yard", table: "pots", type, ts: 2, data, ...more });
  const maxwell = (records, settings = {}) => decode(records, { format: "maxwell", ...settings });

  it("reads rows, bootstraps and a change to part of the key", async () => {
    const records = [
      message("bootstrap-start", {}),
      message("bootstrap-insert", { a: 1, b: 1 }, { primary_key_columns: ["a", "b"] }),
      message("table-alter"),
      message("update", { a: 1, b: 1, v: "x" }, { old: { v: null } }),
      message("update", { a: 1, b: 2, v: "x" }, { old: { b: 1 } }),
      message("delete", { a: 1, b: 2, v: "x" }),
      message("replace", { a: 1 }),
    ];
    const result = await maxwell(records, { keys: [] });
    expect(opsAndRows(result)).toEqual([
      ["upsert", { a: 1, b: 1 }],
      ["upsert", { a: 1, b: 1, v: "x" }],
      ["moveOut", { a: 1, b: 1 }],
      ["upsert", { a: 1, b: 2, v: "x" }],
      ["delete", { a: 1, b: 2 }],
    ]);
    expect(result.changes[0]).toMatchObject({ snapshot: true, time: "1970-01-01T00:00:02.000000" });
    expect(result.bad).toEqual([6]);
  });

  it("keeps what a minimal update leaves out, unless the old values name it", async () => {
    const records = [
      message("update", { id: 1, qty: 9 }, { old: {} }),
      message("update", { id: 1 }, { old: { name: "rake" } }),
      message("insert", { id: 2 }),
    ];
    const { changes, batch } = await maxwell(records, {
      table: { id: LONG, label: STRING, qty: LONG },
      rename: { name: "label" },
    });
    expect(changes.map(({ unchanged }) => unchanged)).toEqual([["label"], ["qty"], []]);
    expect(batch.unchangedNeedsPrevious).toBe(false);
  });

  it("finds the key's columns in its own kind of record key", async () => {
    const record = keyed({ database: "yard", table: "pots", "pk.n": 1 }, message("insert", { n: 1 }));
    expect((await maxwell([record], { keys: [] })).shape.keys).toEqual(["n"]);
  });

  it("orders by the binlog position, and says how to get one", async () => {
    const placed = message("insert", { id: 1 }, { position: "master.000006:800911" });
    expect((await maxwell([placed], { sequenceBy: "source" })).changes[0].position).toBe("A6F800911");
    await expect(maxwell([message("insert", { id: 1 })], { sequenceBy: "source" })).rejects.toThrow(
      "output_binlog_position",
    );
  });
});

describe("canal", () => {
  const mysqlType = { id: "int(11)", v: "varchar(20)" };
  const message = (type, data, more = {}) => ({
    type,
    isDdl: false,
    es: 3000,
    pkNames: ["id"],
    mysqlType,
    data,
    ...more,
  });
  const canal = (records, settings = {}) => decode(records, { format: "canal", keys: [], ...settings });

  it("pairs each row with its old values", async () => {
    const rows = [
      { id: "2", v: "007" },
      { id: "8", v: null },
    ];
    const result = await canal([
      message("UPDATE", rows, { old: [{ v: "moss" }, { id: "3" }] }),
      message("ALTER", null, { isDdl: true }),
      message("DELETE", rows),
      message("TRUNCATE", null, { isDdl: true }),
    ]);
    expect(result.changes.map(({ record, op, row }) => [record, op, row])).toEqual([
      [0, "upsert", { id: 2, v: "007" }],
      [0, "moveOut", { id: 3 }],
      [0, "upsert", { id: 8 }],
      [2, "delete", { id: 2 }],
      [2, "delete", { id: 8 }],
      [3, "truncate", {}],
    ]);
  });

  it("skips TiCDC's watermarks", async () => {
    expect(await canal([message("TIDB_WATERMARK", null)])).toMatchObject({ bad: [], changes: [] });
  });

  it("rejects a message whole", async () => {
    const result = await canal([message("INSERT", [{ id: "1", v: "x" }, { id: "A102" }])]);
    expect(result).toMatchObject({ bad: [0], changes: [], shape: { columns: [], keys: [] } });
  });

  it.each([
    ["tinyint(3) unsigned", "255", "SMALLINT", 255],
    ["int(5) unsigned zerofill", "00042", "BIGINT", 42],
    ["bigint unsigned", "18446744073709551615", "DECIMAL(20,0)", "18446744073709551615"],
    ["decimal(10,2)", "1234", "DECIMAL(10,2)", "1234.00"],
    ["decimal(65,2)", "1.50", "STRING", "1.50"],
    ["FLOAT", "3.14", "FLOAT", Math.fround(3.14)],
    ["double", "1.0E-7", "DOUBLE", 1e-7],
    ["date", "2016-01-16", "DATE", "2016-01-16"],
    ["datetime(3)", "2016-01-16 10:00:00.25", "TIMESTAMP_NTZ", "2016-01-16T10:00:00.250000"],
    ["mediumblob", "\u00ff\u0000", "BINARY", "ff00"],
    ["enum('a','b')", "a", "STRING", "a"],
  ])("types %s", async (spelling, v, type, value) => {
    const { types, rows } = await canal([message("INSERT", [{ id: "1", v }], { mysqlType: { v: spelling } })]);
    expect([types.v, rows[0].v]).toEqual([type, value]);
  });

  it("reads a declared type from the text", async () => {
    const record = message("INSERT", [{ id: "A1", v: "5.17" }], { mysqlType: { id: "int", v: "float" } });
    expect((await canal([record], { columns: { id: STRING, v: DOUBLE } })).rows).toEqual([{ id: "A1", v: 5.17 }]);
  });
});

describe("ogg", () => {
  it("leaves absent columns unchanged, and takes an absent key from the before image", async () => {
    const common = { primary_keys: ["id"], op_ts: "2030-03-17 17:46:40.000001", pos: "00000000000000000143" };
    const { changes, batch } = await decode(
      [
        { ...common, op_type: "U", after: { id: 1, hue: null } },
        { ...common, op_type: "U", before: { id: 2, size: 1 }, after: { size: 7 } },
        { ...common, op_type: "D", before: { id: 3 } },
        { ...common, op_type: "T" },
      ],
      { format: "ogg", keys: [], table: { id: LONG, hue: STRING, size: LONG } },
    );
    expect(changes.map(({ op, row, unchanged }) => [op, row, unchanged])).toEqual([
      ["upsert", { id: 1 }, ["size"]],
      ["upsert", { id: 2, size: 7 }, ["hue"]],
      ["delete", { id: 3 }, []],
      ["truncate", {}, []],
    ]);
    expect(changes[0]).toMatchObject({ position: "C143", time: "2030-03-17T17:46:40.000001" });
    expect(batch.unchangedNeedsPrevious).toBe(false);
  });
});

describe("dms", () => {
  const message = (operation, data, more = {}) => ({
    data,
    metadata: { "record-type": data ? "data" : "control", operation, timestamp: "2030-03-17T17:46:40.000000Z" },
    ...more,
  });

  it("reads loads, changes and a before image under any name", async () => {
    const records = [
      message("add-column"),
      message("load", { id: 1, hue: "teal" }),
      message("update", { id: 2, size: 7 }, { "my-before": { id: 1 } }),
      message("delete", { id: 2 }),
      message("truncate-table"),
    ];
    const result = await decode(records, { format: "dms" });
    expect(result.ops).toEqual(["upsert", "moveOut", "upsert", "delete", "truncate"]);
    expect(result.changes[0]).toMatchObject({ snapshot: true, time: "2030-03-17T17:46:40.000000" });
    expect(result).toMatchObject({ warnings: [], batch: { hasUnchanged: false } });
  });

  it("finds an old key among the BI_ columns, and warns where it has none to look at", async () => {
    const updates = [
      { id: 2, BI_id: 1 },
      { id: 2, BI_id: 2 },
      { id: 2, BI_id: null },
    ].map((row) => message("update", row));
    const result = await decode(updates, { format: "dms", ignored: ["bi_id"] });
    expect(opsAndRows(result)).toEqual([["moveOut", { id: 1 }], ...updates.map(() => ["upsert", { id: 2 }])]);
    expect(result.warnings).toEqual([]);
    expect((await decode([message("update", { id: 2 })], { format: "dms" })).warnings[0]).toContain(
      "EnableBeforeImage",
    );
  });
});

describe("json", () => {
  it("gives no name a meaning", async () => {
    const row = { id: 1, op: "d", after: "noon", ts_ms: 9, __deleted: true };
    expect(opsAndRows(await decode([row]))).toEqual([["upsert", row]]);
  });

  it("takes a key that the value lacks from the record key, and deletes on a tombstone", async () => {
    expect(opsAndRows(await decode([keyed({ n: 1 }, { v: "x" }), keyed({ n: 1 }, null)], { keys: [] }))).toEqual([
      ["upsert", { n: 1, v: "x" }],
      ["delete", { n: 1 }],
    ]);
  });
});

it.each(["json", "debezium-flat", "canal", "dms"])("%s cannot be ordered by source", (format) => {
  expect(() => decoderFor({ format, sequenceBy: "source" })).toThrow(/apply\.sequenceBy.*arrival/);
});

it("a batch lists the source tables of the changes that it holds", async () => {
  const from = (db, id = 1) => change("c", null, { id }, { db, table: "pots", name: "main" });
  const { batch } = await decode([from("a"), from("bad", "x"), from("b"), from("a")], { format: "debezium" });
  expect(batch.sourceTables).toEqual(["a", "b"].map((db) => ({ db, table: "pots", server: "main" })));
  expect([...batch.rows.getChild("source_table")]).toEqual([0, 1, 0]);
});

describe("a route", () => {
  const names = { db: "shop", schema: "public", table: "orders" };

  it.each([
    ["debezium", change("c", null, { id: 1 }, names), names],
    ["debezium", change("?", null, null, names), names],
    ["debezium", change("c", null, {}, { ...names, connector: "vitess" }), names],
    ["debezium", { ts_ms: 1 }, "none"],
    ["debezium", null, "none"],
    ["debezium", "{broken", { fault: expect.stringContaining("JSON") }],
    ["debezium-flat", { __db: "shop", __source_schema: "public", __table: "orders" }, names],
    ["debezium-flat", keyed({ id: 1 }, null), "tombstone"],
    ["maxwell", { type: "insert", database: "shop", table: "orders" }, { db: "shop", table: "orders" }],
    [
      "canal",
      { type: "CREATE", isDdl: true, database: "shop", table: "orders" },
      { ddlOf: { db: "shop", table: "orders" } },
    ],
    ["canal", { type: "ALTER", isDdl: true, database: "shop", table: "orders" }, "none"],
    ["canal", { type: "INSERT", database: "shop", table: "orders" }, { db: "shop", table: "orders" }],
    ["ogg", { op_type: "I", table: "shop.public.orders" }, names],
    [
      "dms",
      { metadata: { operation: "load", "schema-name": "public", "table-name": "orders" } },
      { ...names, db: "public" },
    ],
    ["json", names, {}],
  ])("in %s, of %j", async (format, record, expected) => {
    expect(await decoderFor({ format }).routesOf(recordsOf([record]))).toEqual([expected]);
  });
});
