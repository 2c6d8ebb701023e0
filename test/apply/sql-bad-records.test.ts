import { expect, test } from "vitest";
import { usePipelines } from "./harness.js";

const pipeline = usePipelines();

const LATEST = "(SELECT * FROM batch QUALIFY row_number() OVER (PARTITION BY id ORDER BY _cdc_arrival DESC) = 1)";
const SUMS = "(SELECT id, sum(n) AS n FROM batch GROUP BY id)";
const merge = (source, matched, inserted = "INSERT *") =>
  `MERGE INTO target t USING ${source} s ON t.id = s.id ${matched} WHEN NOT MATCHED THEN ${inserted}`;

async function outcome(sql, batches) {
  const subject = pipeline({ format: "json", apply: { mode: "sql", sql } });
  await subject.sql(`CREATE TABLE {t} (id BIGINT, n INT, CONSTRAINT positive CHECK (n > 0));
    INSERT INTO {t} VALUES (0, 4), (1, 1)`);
  const before = (await subject.snapshot()).version;
  const bad = [];
  let fed = 0;
  for (const batch of batches) {
    const result = await subject.feed(batch);
    bad.push(...result.bad.map(({ index, reason }) => [fed + index, reason.replace(/^\[\w+\]/, "")]));
    fed += batch.length;
  }
  const rows = (await subject.rows()).map(({ id, n }) => `${id}:${n}`).sort();
  return { rows, bad, commits: (await subject.snapshot()).version - before };
}

const RECORDS = [3, -2, -1, -6, 2, 5, -7, -1, 1, -1, 9, -3].map((n, index) => ({ id: index % 3, n }));

test.each([
  ["an INSERT", "INSERT INTO target SELECT id, n FROM batch WHERE n <> -6"],
  ["an INSERT that overflows", "INSERT INTO target SELECT id, n * 1000000000L FROM batch"],
  ["an INSERT of several rows a record", "INSERT INTO target SELECT id, explode(array(n, 6 - n)) FROM batch"],
  ["an INSERT with a join", "INSERT INTO target SELECT b.id, n + r.id FROM batch b JOIN range(2) r ON r.id = b.id"],
  ["a MERGE of the latest", merge(LATEST, "WHEN MATCHED AND s.n = -7 THEN DELETE WHEN MATCHED THEN UPDATE SET *")],
  ["a MERGE that adds to the stored row", merge(SUMS, "WHEN MATCHED THEN UPDATE SET n = t.n + s.n")],
  [
    "a MERGE that overflows",
    merge(
      SUMS,
      "WHEN MATCHED THEN UPDATE SET n = t.n + s.n * 400000000L",
      "INSERT (id, n) VALUES (s.id, s.n * 400000000L)",
    ),
  ],
])("%s sets its bad records aside in one commit, as one at a time would", async (_, sql) => {
  const singly = await outcome(
    sql,
    RECORDS.map((record) => [record]),
  );
  expect(singly.bad.length).toBeGreaterThan(1);
  expect(await outcome(sql, [RECORDS])).toEqual({ ...singly, commits: 1 });
});

test.each([
  ["reads the table", "INSERT INTO target SELECT id, n FROM batch WHERE id NOT IN (SELECT id FROM target)"],
  ["writes another key", merge("batch", "", "INSERT (id, n) VALUES (s.id + 1, s.n)")],
])("a statement that %s still finds its bad records", async (_, sql) => {
  const { rows, bad } = await outcome(sql, [
    [
      { id: 5, n: -1 },
      { id: 7, n: 2 },
    ],
  ]);
  expect(rows).toHaveLength(3);
  expect(bad).toEqual([[0, expect.stringContaining("positive")]]);
});

test("a constraint with a long IN list names its bad records too", async () => {
  const subject = pipeline({ format: "json", apply: { mode: "sql", sql: "INSERT INTO target SELECT * FROM batch" } });
  const even = Array.from({ length: 300 }, (_, index) => 2 * index);
  await subject.sql(`CREATE TABLE {t} (id BIGINT, CONSTRAINT even CHECK (id IN (${even})))`);
  expect((await subject.feed([{ id: 1 }, { id: 2 }, { id: 3 }])).bad).toHaveLength(2);
  expect(await subject.rows()).toEqual([{ id: 2 }]);
});
