/** What `sql` mode learns from its statement, and how it tells of a key that changed. */
import { describe, expect, test } from "vitest";
import { cdcUseOf, keysOfStatement } from "../../src/apply/modes/sql/statement-names.js";
import { parseRowStatement } from "../../src/sql/parse/parse.js";
import { event, usePipelines } from "./harness.js";

const pipeline = usePipelines();

test.each([
  ["INSERT INTO target (id, last_cdc_op) SELECT id, '_cdc_op' FROM batch -- _cdc_op", [], []],
  ["INSERT INTO target SELECT id, 1 AS _cdc_op FROM batch", [], []],
  ["INSERT INTO target SELECT * EXCEPT (_cdc_op) FROM batch", ["_cdc_op"], []],
  ["MERGE INTO target t USING batch s ON t._cdc_op = 'x' WHEN MATCHED THEN UPDATE SET *", ["_cdc_op"], []],
  ["DELETE FROM target WHERE id IN (SELECT id FROM batch b WHERE b.`_CDC_OP` = 'delete')", ["_cdc_op"], ["_cdc_op"]],
  ["INSERT INTO target SELECT _cdc_before.* FROM batch", ["_cdc_before"], ["_cdc_before"]],
])("the _cdc_ columns of %s", (sql, named, read) => {
  expect(cdcUseOf(parseRowStatement(sql))).toEqual({ named, read });
});

test.each([
  ["batch s ON t.id = s.ID AND s.site <=> t.site AND t.live = true AND s.n > t.n AND s.kind = 'a'", ["id", "site"]],
  ["batch ON t.k = lower(email)", ["email"]],
  ["(SELECT id AS k, max(n) AS n FROM batch GROUP BY id) s ON t.k = s.k", ["id"]],
  ["(SELECT * FROM (SELECT *, 1 AS one FROM batch) WHERE one = 1) s ON t.id = s.id", ["id"]],
  ["(WITH b AS (SELECT id AS k FROM batch) SELECT k FROM b) s ON t.k = s.k", ["id"]],
  ["(SELECT n, id FROM batch) s(a, b) ON t.k = s.b", ["id"]],
  ["(SELECT NULL AS k FROM batch UNION ALL SELECT id AS k FROM batch) s ON t.id = s.k", ["id"]],
  ["(SELECT b.id, o.site FROM batch b JOIN target o ON o.id = b.id) s ON t.id = s.id AND t.site = s.site", ["id"]],
  ["batch s ON t.shard = s._cdc_db AND t.id = s.id", ["id"]],
  ["batch s ON false", []],
])("the key of MERGE … USING %s", (middle, keys) => {
  expect(keysOfStatement(parseRowStatement(`MERGE INTO target t USING ${middle} WHEN MATCHED THEN DELETE`))).toEqual(
    keys,
  );
});

const MIRROR = `
  MERGE INTO target t
  USING (SELECT * FROM batch QUALIFY row_number() OVER (PARTITION BY id ORDER BY _cdc_arrival DESC) = 1) s ON s.id = t.id
  WHEN MATCHED AND s._cdc_op = 'delete' THEN DELETE
  WHEN MATCHED THEN UPDATE SET *
  WHEN NOT MATCHED AND s._cdc_op = 'upsert' THEN INSERT *`;

/** An insert, or with `old` an update, in each format. */
const RECORDS = {
  debezium: (row, old) => ({ ...event(old ? "u" : "c", row, 1), before: old }),
  maxwell: (data, old) => ({ type: old ? "update" : "insert", data, old }),
  canal: (row, old) => ({ type: old ? "UPDATE" : "INSERT", pkNames: ["id"], data: [row], old: old && [old] }),
  ogg: (after, before) => ({ op_type: before ? "U" : "I", before, after }),
  dms: (row, old) => ({ data: { ...row, BI_id: old?.id }, metadata: { operation: old ? "update" : "insert" } }),
};

describe("a change of key", () => {
  const running = (format, sql) => pipeline({ format, apply: { mode: "sql", sql, exceptColumns: ["BI_id"] } });

  test.each(Object.entries(RECORDS))("from %s deletes the key that the MERGE shows", async (format, record) => {
    const subject = running(format, MIRROR);
    await subject.feed([record({ id: 1, v: "a" })]);
    await subject.feed([record({ id: 2, v: "a" }, { id: 1 })]);
    expect(await subject.rows()).toEqual([{ id: 2, v: "a" }]);
  });

  test("is found by the record's own key where the statement shows none", async () => {
    const subject = running("canal", "INSERT INTO target SELECT id, _cdc_kind FROM batch");
    await subject.sql("CREATE TABLE {t} (id BIGINT, kind STRING)");
    await subject.feed([RECORDS.canal({ id: 2 }, { id: 1 })]);
    expect(await subject.rows()).toEqual([
      { id: 1, kind: "delete" },
      { id: 2, kind: "update" },
    ]);
  });

  test("brings a warning where the statement could not tell the delete", async () => {
    const subject = running(
      "maxwell",
      "MERGE INTO target t USING batch s ON s.id = t.id WHEN NOT MATCHED THEN INSERT *",
    );
    const { bad, warnings } = await subject.feed([RECORDS.maxwell({ id: 2 }, { id: 1 })]);
    expect(bad).toEqual([]);
    expect(warnings).toContainEqual(expect.stringContaining("the old row stays"));
  });

  test("may swap two rows in one message", async () => {
    const subject = running("canal", MIRROR);
    const rows = [
      { id: 2, v: "hoe" },
      { id: 1, v: "saw" },
    ];
    await subject.feed([{ type: "UPDATE", data: rows, old: [{ id: 1 }, { id: 2 }] }]);
    expect(await subject.rows()).toEqual(rows.toReversed());
  });
});
