import { expect, test } from "vitest";
import { testCapture } from "../support/capture.js";
import { testDatabase } from "../support/databases.js";
import { ADVISED } from "../support/debezium.js";
import { Dice } from "../support/dice.js";
import { printedTables, testCopy } from "./copy.js";

test.each(["postgres", "mysql"] as const)(
  "a table of %s that has no key stays equal on three partitions, through a truncate and a resend",
  async (kind) => {
    const database = await testDatabase(kind);
    const dice = new Dice(`keyless/${kind}`);
    const word = () => dice.pick(["'a'", "'b'", "'c'", "NULL"]);
    const row = () => `(${word()}, ${dice.between(1, 3)})`;
    const one = (where: string) =>
      kind === "mysql" ? `${where} LIMIT 1` : `ctid = (SELECT min(ctid) FROM visits WHERE ${where})`;
    const statement = () =>
      dice.pick([
        () => `INSERT INTO visits VALUES ${Array(dice.between(1, 3)).fill(row())}`,
        () => `INSERT INTO visits VALUES ${[row(), row(), row()]}`,
        () => `UPDATE visits SET page = ${word()} WHERE ${one(`n = ${dice.between(1, 3)}`)}`,
        () => `UPDATE visits SET n = 4 - n WHERE page = ${word()}`,
        () => `DELETE FROM visits WHERE ${one(`n = ${dice.between(1, 3)}`)}`,
        () => `DELETE FROM visits WHERE page = ${word()} AND n = 1`,
      ])();
    const trade = async (transactions: number) => {
      for (let count = 0; count < transactions; count++)
        await database.sql(`BEGIN; ${statement()}; ${statement()}; COMMIT`);
    };
    await database.sql(`CREATE TABLE visits (page varchar(9), n integer);
    ${kind === "postgres" ? "ALTER TABLE visits REPLICA IDENTITY FULL;" : ""} CREATE TABLE kept (id integer PRIMARY KEY);
    INSERT INTO kept VALUES (1); INSERT INTO visits VALUES ('a', 1), ('a', 1), (NULL, 2)`);
    const capture = await testCapture(database, {
      ...ADVISED[kind],
      "provide.transaction.metadata": "true",
      "topic.creation.default.partitions": "3",
      "topic.creation.default.replication.factor": "1",
      ...(kind === "postgres" && { "lsn.flush.mode": "manual" }),
    });
    const copy = await testCopy(capture, {
      overrides: { visits: { apply: { mode: "keyless" } } },
      batch: { maxRecords: 60 },
    });
    const expectEqual = async () =>
      expect(await copy.outcomes(["visits", "kept"])).toEqual(await printedTables(database, ["visits", "kept"]));

    await trade(10);
    await expectEqual();
    const offsets = await capture.offsets();
    await trade(15);
    await database.sql("TRUNCATE visits");
    if (kind === "postgres") await database.sql("COPY visits FROM PROGRAM 'yes d,9 | head -n 3' (FORMAT csv)");
    await trade(15);
    await expectEqual();

    await capture.stop();
    await trade(5);
    await capture.resume({ offsets });
    await trade(5);
    await capture.catchUp();
    expect((await copy.project.runOnce()).batches().some(({ rows }) => rows.stale > 0)).toBe(true);
    await expectEqual();
  },
);
