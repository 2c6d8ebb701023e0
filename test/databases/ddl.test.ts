/** What docs/databases.md says of each change to a source table's definition. */
import { expect, test } from "vitest";
import { testCapture } from "../support/capture.js";
import type { DatabaseKind } from "../support/database.js";
import { DATABASE_KINDS, testDatabase } from "../support/databases.js";
import { printedTables, testCopy } from "./copy.js";

/**
 * Each is done to a table `$` of its own, which holds `id=1 a=1`. `outcome` is Alluvium's table after it, and `mended` is
 * that table after an incremental snapshot, if that differs.
 */
function changesOf(kind: DatabaseKind) {
  const isPostgres = kind === "postgres";
  const retype = (type: string) => `ALTER TABLE $ ${isPostgres ? "ALTER a TYPE" : "MODIFY a"} ${type}`;
  const dropKey = isPostgres ? "DROP CONSTRAINT $_pkey" : "DROP PRIMARY KEY";
  return {
    added: {
      sql: "ALTER TABLE $ ADD b integer; INSERT INTO $ VALUES (2, 2, 2)",
      outcome: "id=1 a=1 b=null; id=2 a=2 b=2",
    },
    defaulted: {
      sql: "ALTER TABLE $ ADD land varchar(2) DEFAULT 'PT'; INSERT INTO $ (id, a) VALUES (2, 2)",
      outcome: "id=1 a=1 land=null; id=2 a=2 land=PT",
      mended: "id=1 a=1 land=PT; id=2 a=2 land=PT",
    },
    dropped: {
      sql: "ALTER TABLE $ DROP a; INSERT INTO $ VALUES (2)",
      outcome: "id=1 a=1; id=2 a=null",
      mended: "id=1 a=null; id=2 a=null",
    },
    added_again: {
      sql: "ALTER TABLE $ DROP a; ALTER TABLE $ ADD a integer; INSERT INTO $ VALUES (2, 2)",
      outcome: "id=1 a=1; id=2 a=2",
      mended: "id=1 a=null; id=2 a=2",
    },
    renamed: {
      sql: "ALTER TABLE $ RENAME COLUMN a TO b; INSERT INTO $ VALUES (2, 2)",
      outcome: "id=1 a=1 b=null; id=2 a=null b=2",
      mended: "id=1 a=null b=1; id=2 a=null b=2",
    },
    renamed_back: {
      sql: "ALTER TABLE $ RENAME COLUMN a TO b; INSERT INTO $ VALUES (2, 2)",
      outcome: "id=1 a=1; id=2 a=2",
    },
    narrowed: { sql: `${retype("smallint")}; INSERT INTO $ VALUES (2, 2)`, outcome: "id=1 a=1; id=2 a=2" },
    widened: {
      sql: `${retype("bigint")}; INSERT INTO $ VALUES (2, 3000000000)`,
      outcome: expect.stringMatching(/a has grown from INT to BIGINT.*ALTER TABLE/),
    },
    retyped: {
      sql: `${retype("text")}; INSERT INTO $ VALUES (2, 'two')`,
      outcome: expect.stringContaining("does not fit INT"),
    },
    rekeyed: {
      sql: `ALTER TABLE $ ${dropKey}, ADD PRIMARY KEY (id, a); INSERT INTO $ VALUES (1, 2)`,
      outcome: expect.stringContaining(`the record's key is ("a", "id")`),
    },
    created_again: {
      sql: "DROP TABLE $; CREATE TABLE $ (id integer PRIMARY KEY, a integer); INSERT INTO $ VALUES (2, 2)",
      outcome: "id=1 a=1; id=2 a=2",
    },
    emptied_first: {
      sql: "TRUNCATE $; DROP TABLE $; CREATE TABLE $ (id integer PRIMARY KEY, a integer); INSERT INTO $ VALUES (2, 2)",
      outcome: "id=2 a=2",
    },
  };
}

test.each(DATABASE_KINDS)("DDL on %s does what the manual says, and a new table is equal after any", async (kind) => {
  const database = await testDatabase(kind);
  const changes = Object.entries(changesOf(kind));
  const run = (table: string, sql: string) => database.sql(sql.replaceAll("$", table));
  const create = "CREATE TABLE $ (id integer PRIMARY KEY, a integer); INSERT INTO $ VALUES (1, 1)";
  const tables = changes.map(([table]) => table);
  for (const table of [...tables, "old_name"]) await run(table, create);
  const capture = await testCapture(database);
  const copy = await testCopy(capture, { overrides: { renamed_back: { apply: { rename: { b: "a" } } } } });
  await copy.outcomes([]);

  for (const [table, { sql }] of changes) await run(table, sql);
  await database.sql("ALTER TABLE old_name RENAME TO new_name; INSERT INTO new_name VALUES (2, 2)");
  tables.push("new_name");
  expect.soft(await copy.outcomes([...tables, "old_name"])).toEqual({
    ...Object.fromEntries(changes.map(([table, { outcome }]) => [table, outcome])),
    old_name: "id=1 a=1",
    new_name: "id=2 a=2",
  });
  expect
    .soft(copy.project.warnings)
    .toEqual(
      expect.arrayContaining([
        expect.stringMatching(/"land" has a default.*UPDATE/),
        expect.stringMatching(/adds the column "b" and lacks "a"/),
      ]),
    );

  const startFrom = new Date().toISOString();
  await capture.snapshot(...tables);
  expect.soft(await copy.outcomes(tables)).toEqual({
    ...Object.fromEntries(changes.map(([table, { outcome, mended }]) => [table, mended ?? outcome])),
    new_name: "id=1 a=1; id=2 a=2",
  });

  const rebuilt = await testCopy(capture, { startFrom });
  expect(await rebuilt.outcomes(tables)).toEqual(await printedTables(database, tables));
});
