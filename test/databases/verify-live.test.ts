/** Verify, repair and backfill beside Debezium, a running daemon and a database that is being written. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { verify } from "../../src/operations/verify/verify.js";
import { type Capture, startCapture } from "../support/capture.js";
import type { Database } from "../support/database.js";
import { DATABASE_KINDS, testDatabase } from "../support/databases.js";
import { readWithDeltaRs } from "../support/delta-rs.js";
import { Dice } from "../support/dice.js";
import { eventually } from "../support/project.js";
import { COLUMNS, createSamples } from "./columns.js";
import { createNotes, EQUAL, linkedProject, notesIn, REPAIR } from "./proof.js";
import { createRare, insertRare } from "./rare-types.js";
import { comparable, selectAll } from "./rows.js";

const SEED = "verify";
/** The writer keeps to the rows from here on, so that it mends no planted difference. */
const BUSY_FROM = 1000;
const BUSY_ROWS = 300;
const QUIET_ROWS = 100;
/** A limit for a busy machine. Verify ends as soon as nothing differs. */
const PATIENT = { waitMs: 120_000 };

describe.each(DATABASE_KINDS)("%s", (kind) => {
  const columns = Object.keys(COLUMNS[kind]);
  /** Each column goes through its values and null, so no row equals the next in any. */
  const valuesOf = (turn: number) =>
    Object.values(COLUMNS[kind]).map(({ values }) => values[turn % (values.length + 1)] ?? "NULL");
  const insert = (ids: number[]) => `INSERT INTO samples VALUES ${ids.map((id) => `(${id}, ${valuesOf(id)})`)}`;
  const range = (from: number, count: number) => Array.from({ length: count }, (_, index) => from + index);
  let database: Database;
  let capture: Capture;

  beforeAll(async () => {
    database = await testDatabase(kind);
    await database.sql(`${createSamples(kind)}; ${insert(range(1, QUIET_ROWS / 2))}; ${insert(range(BUSY_FROM, BUSY_ROWS))};
      ${createRare(kind)}; ${insertRare(kind, 1)}`);
    capture = await startCapture(database);
    await database.sql(`${insert(range(1 + QUIET_ROWS / 2, QUIET_ROWS / 2))}; ${insertRare(kind, 4)}`);
  });
  afterAll(() => capture?.remove());

  /** No `database.table` is given: the topic and its records tell. */
  const projectOn = (table: string, more: object = {}) =>
    linkedProject(database, undefined, {
      source: { kafka: { brokers: capture.kafka.brokers, topics: [capture.topic(table)] } },
      ...more,
    });

  async function startWriter() {
    const random = new Dice(SEED);
    const session = await database.connect();
    const writer = { transactions: 0, isStopped: false };
    const writing = (async () => {
      for (; !writer.isStopped; writer.transactions++) {
        const id = BUSY_FROM + random.between(0, BUSY_ROWS - 1);
        const update = valuesOf(random.between(0, 11)).map((value, index) => `${columns[index]} = ${value}`);
        const remove = `DELETE FROM samples WHERE id = ${id}`;
        const changes = [`UPDATE samples SET ${update} WHERE id = ${id}`, remove, `${remove}; ${insert([id])}`];
        await session.sql(`BEGIN; ${random.pick(changes)}`);
        await sleep(10);
        await session.sql("COMMIT");
      }
    })().finally(session.close);
    const stop = () => {
      writer.isStopped = true;
      return writing;
    };
    onTestFinished(stop);
    return { stop, transactions: () => writer.transactions };
  }

  test("under a writer, a right table passes 20 times, and every planted difference is found and repaired", async () => {
    const project = await projectOn("samples");
    await capture.catchUp();
    await project.runOnce();
    const [linked] = await project.tables();
    const writer = await startWriter();
    const daemon = project.startDaemon();
    await daemon.until(() => daemon.batches().length > 0);

    const before = writer.transactions();
    let looks = 0;
    for (let run = 0; run < 20; run++) {
      const verdict = await verify(linked, { ...PATIENT, onLook: () => looks++ });
      expect(verdict, `run ${run}`).toMatchObject({ ...EQUAL, examples: [] });
    }
    expect(writer.transactions() - before).toBeGreaterThan(20);
    expect(looks).toBeGreaterThan(0);

    // Each column is wrong in one row, which takes the next row's value.
    const random = new Dice(SEED);
    const ids = range(1, QUIET_ROWS - 1);
    const [missing, ...wrong] = [0, ...columns].map(() => ids.splice(random.between(0, ids.length - 1), 1)[0]);
    const taken = columns.map((name, index) => `${name} = IF(t.id = ${wrong[index]}, s.${name}, t.${name})`);
    const planted = await project.sql(`
      MERGE INTO t USING (SELECT * FROM t WHERE id < ${BUSY_FROM}) AS s ON s.id = t.id + 1 WHEN MATCHED THEN UPDATE SET ${taken};
      UPDATE t SET id = 500 WHERE id = ${missing}`);
    expect(planted).toMatchObject({ status: 0 });
    const verdict = await verify(linked, { ...REPAIR, waitMs: 3000 });
    expect(verdict).toMatchObject({ missing: 1, extra: 1, different: columns.length, left: EQUAL });
    expect(verdict.columns).toEqual(Object.fromEntries(columns.map((name) => [name, 1])));

    await writer.stop();
    expect(await verify(linked, PATIENT)).toMatchObject({ ...EQUAL, changing: 0 });
    const same = (rows) => comparable(rows, ["id", ...columns], COLUMNS[kind]);
    const expected = same(await selectAll(database, "samples", COLUMNS[kind]));
    await eventually(async () => same(await readWithDeltaRs(join(project.folder, "t"))), 500).toEqual(expected);
    expect(daemon.output.stderr).not.toContain("log has restarted");
  });

  test.each(["samples", "rare"])("a backfill of %s gives the types and values that Debezium does", async (table) => {
    const [streamed, loaded] = [await projectOn(table), await projectOn(table)];
    await capture.catchUp();
    expect((await streamed.runOnce()).error()).toBeUndefined();
    await loaded.backfill();
    const { examples } = await streamed.verify({ showValues: true });
    expect(examples).toEqual([]);
    const schemaOf = async (project) => JSON.parse((await project.actions("metaData")).at(-1).schemaString).fields;
    expect(await schemaOf(loaded)).toEqual(await schemaOf(streamed));
  });

  test.each([
    ["backfill", "upsert"],
    ["repair", "upsert"],
    ["repair", "history"],
  ])(
    "a transaction that is open across a %s in %s loses no change, and older events undo none",
    async (command, mode) => {
      const table = `open_${command}_${mode}`;
      await database.sql(`${createNotes(table, 5)}; UPDATE ${table} SET note = 'later' WHERE id = 4`);
      await capture.catchUp();
      const project = await projectOn(table, { apply: { mode } });
      const notes = async () =>
        (await project.rows())
          .filter((row) => !row.__END_AT)
          .map(({ id, note }) => ({ id, note }))
          .sort((left, right) => left.id - right.id);
      if (command === "repair") {
        await project.runOnce();
        await project.sql("UPDATE t SET note = 'wrong'; UPDATE t SET id = 6 WHERE id = 3");
        await database.sql(`UPDATE ${table} SET note = 'on its way' WHERE id = 4`);
      }
      const open = await database.connect();
      onTestFinished(open.close);
      await open.sql(`BEGIN; UPDATE ${table} SET note = 'open' WHERE id = 1; DELETE FROM ${table} WHERE id = 2;
      INSERT INTO ${table} VALUES (6, 'open')`);
      // The log moves past the open transaction's changes.
      await database.sql(`UPDATE ${table} SET note = 'last' WHERE id = 4`);

      if (command === "repair") expect(await project.verify(REPAIR)).toMatchObject({ extra: 1, left: EQUAL });
      else await project.backfill();
      expect(await notes()).toEqual(await notesIn(database, table));
      await open.sql("COMMIT");
      await capture.catchUp();
      const run = await project.runOnce();
      expect(await notes()).toEqual(await notesIn(database, table));
      if (mode === "upsert")
        expect(run.batches().reduce((sum, { rows }) => sum + rows.stale, 0)).toBeGreaterThanOrEqual(2);
      expect(project.warnings.join()).not.toContain("log has restarted");
    },
  );

  test("a lagging replica overwrites no newer change, and mends what is older", async () => {
    await database.sql(createNotes("lagging", 4));
    const open = await database.connect();
    onTestFinished(open.close);
    await open.sql("BEGIN; UPDATE lagging SET note = 'open' WHERE id = 1");
    const replica = await database.startReplica();
    onTestFinished(replica.stop);
    await database.sql("UPDATE lagging SET note = 'seen' WHERE id = 2");
    await replica.catchUp();
    await replica.pause();
    await open.sql("COMMIT");
    await database.sql("DELETE FROM lagging WHERE id = 2; INSERT INTO lagging VALUES (5, 'unseen')");
    await capture.catchUp();
    const project = await projectOn("lagging", { database: { url: replica.readerUrl } });
    await project.runOnce();
    await project.sql("UPDATE t SET note = 'wrong' WHERE id = 3");

    const left = { missing: 1, extra: 1, different: 1 };
    expect(await project.verify(REPAIR)).toMatchObject({ ...left, different: 2, left });
    await project.backfill();
    expect((await project.rows()).sort((one, other) => one.id - other.id)).toEqual(await notesIn(database, "lagging"));
    await replica.resume();
    expect(await project.verify(PATIENT)).toMatchObject(EQUAL);
    await project.configure({ apply: { sequenceBy: "arrival" } });
    await expect(project.backfill()).rejects.toThrow(/a replica's rows may be older.*Name the primary/);
  });
});
