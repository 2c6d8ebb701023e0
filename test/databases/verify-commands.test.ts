/** Verify, repair and backfill on real databases, with no connector: every change in a database is then a difference. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { startCli } from "../support/cli.js";
import { DATABASE_KINDS, testDatabase } from "../support/databases.js";
import { freePort } from "../support/processes.js";
import { change } from "../support/project.js";
import { createNotes, EQUAL, linkedProject, notesIn, REPAIR } from "./proof.js";

const SPOIL = `UPDATE notes SET note = 'secret' WHERE id = 2; DELETE FROM notes WHERE id = 3;
  INSERT INTO notes VALUES (9000, 'new')`;

describe.each(DATABASE_KINDS)("%s", (kind) => {
  const quoted = (name: string) =>
    kind === "postgres" ? `"${name.replaceAll('"', '""')}"` : `\`${name.replaceAll("`", "``")}\``;

  test.each([{ mode: "upsert" }, { mode: "history" }, { softDelete: true }, { sequenceBy: "arrival" }])(
    "finds and repairs each kind of difference under %o",
    async (apply) => {
      const database = await testDatabase(kind);
      await database.sql(createNotes("notes", 1500));
      const project = await linkedProject(database, "notes", { apply });
      expect(await project.verify()).toMatchObject({ rows: 1500, ...EQUAL, missing: 1500 });
      expect(await project.backfill()).toMatchObject({ rows: 1500 });
      expect(await project.verify()).toMatchObject({ rows: 1500, ...EQUAL });

      await database.sql(SPOIL);
      const found = { missing: 1, extra: 1, different: 1, columns: { note: 1 } };
      expect(await project.verify(REPAIR)).toMatchObject({ ...found, left: EQUAL });
      const live =
        "__END_AT" in (await project.rows())[0] ? "__END_AT IS NULL" : apply.softDelete ? "NOT _cdc_deleted" : "true";
      expect(await project.query(`SELECT id, note FROM t WHERE ${live} ORDER BY id`)).toEqual(
        (await notesIn(database, "notes")).map(Object.values),
      );
      expect(await project.rows()).toHaveLength(apply.mode === "history" ? 1502 : apply.softDelete ? 1501 : 1500);
    },
  );

  test("pages and looks up by keys of several types, whatever the names and values hold", async () => {
    const database = await testDatabase(kind);
    const [table, label] = [`o'dd"\`; --`, `la"b\`el'`];
    const bytes = (hex: string) => (kind === "postgres" ? `'\\x${hex}'` : `x'${hex}'`);
    const texts = ["'a'", "'B'", "'it''s'", "'雪\t'", "''", kind === "postgres" ? "'\\'" : "'\\\\'"];
    const rows = texts.flatMap((text) =>
      ["'2030-01-01 00:00:00.5'", "'1999-01-01'"].flatMap((time) =>
        ["00", "5c0a"].map((hex) => `(${text}, ${time}, ${bytes(hex)}, 0)`),
      ),
    );
    const types = kind === "postgres" ? "moment timestamptz, raw bytea" : "moment datetime(3), raw varbinary(4)";
    await database.sql(`CREATE TABLE ${quoted(table)} (${quoted(label)} varchar(9), ${types}, n integer,
      PRIMARY KEY (${quoted(label)}, moment, raw)); INSERT INTO ${quoted(table)} VALUES ${rows}`);
    // The rate limit bounds a piece too.
    const project = await linkedProject(database, table, {
      database: { url: database.readerUrl, table, maxRowsPerSecond: 17 },
    });
    await project.backfill();
    expect(await project.actions("commitInfo")).toHaveLength(2);
    await project.configure({ database: { url: database.readerUrl, table } });
    expect(await project.verify()).toMatchObject({ rows: 24, ...EQUAL });
    await database.sql(`UPDATE ${quoted(table)} SET n = 1; DELETE FROM ${quoted(table)} WHERE ${quoted(label)} = 'B'`);
    expect(await project.verify(REPAIR)).toMatchObject({ missing: 0, extra: 4, different: 20, left: EQUAL });
    expect((await project.rows()).map(({ n }) => n)).toEqual(Array(20).fill(1));
  });

  test("reads over TLS, and refuses a certificate that it does not trust", async () => {
    const database = await testDatabase(kind);
    await database.sql(createNotes("notes", 2));
    const over = (ssl) => ({
      database: { url: database.readerUrl, table: "notes", ssl },
    });
    const project = await linkedProject(database, "notes", over({ ca: database.certificateFile }));
    expect(await project.backfill()).toMatchObject({ rows: 2 });
    await project.configure(over(true));
    await expect(project.verify()).rejects.toThrow(/self.signed certificate.*database\.ssl/);
  });

  test("says what keeps it from comparing", async () => {
    const database = await testDatabase(kind);
    const [user, odd] = [
      `${database.name}_user`,
      kind === "postgres" ? "box" : kind === "mysql" ? "vector(2)" : "inet6",
    ];
    await database.sql(`${createNotes("notes", 2)}; ${createNotes("odd", 2, `, shape ${odd}`)}; CREATE TABLE keyless (n integer);
      CREATE USER ${user} ${kind === "postgres" ? "PASSWORD" : "IDENTIFIED BY"} 'hunter2'; GRANT SELECT (id) ON notes TO ${user}`);
    const project = await linkedProject(database, "notes");
    await project.backfill();
    const failure = async (settings: object) => {
      await project.configure({ database: { url: database.readerUrl, table: "notes", ...settings } });
      return project.verify().then(JSON.stringify, (error) => `${error.message}${error.cause ?? ""}`);
    };
    const as = (password: string) => database.url.replace("shop:shop", `${user}:${password}`);
    expect(await failure({ table: "keyless" })).toMatch(/keyless: the table has no key/);
    expect(await failure({ table: "nothing" })).toMatch(/^database.table: the database has no table nothing/);
    expect(await failure({ table: "odd" })).toMatch(
      /the column shape has the type .* Add shape to database.ignoreColumns/,
    );
    expect(JSON.parse(await failure({ table: "odd", ignoreColumns: ["shape"] }))).toMatchObject({ rows: 2, ...EQUAL });
    expect(await failure({ url: as("hunter2") })).toMatch(/permission denied|may not read the column note/);
    expect(await failure({ url: as("hunter3") })).toMatch(/^(?!.*hunter).*Check the user, the password/);
    const down = as("hunter2").replace(`${database.port}`, `${await freePort()}`);
    expect(await failure({ url: down })).toMatch(/^(?!.*hunter).*Check that the database is up/);
  });
});

test("the commands print what differs, show values only when asked, and exit 1 until it is repaired", async () => {
  const database = await testDatabase("postgres");
  await database.sql(createNotes("notes", 5));
  const project = await linkedProject(database, "public.notes");
  const run = async (command: string, ...args: string[]) => {
    const { status, stdout, stderr } = await project.cli(
      command,
      ...(command === "verify" ? ["--wait", "0"] : []),
      ...args,
    );
    return `${stdout}${stderr}exit ${status}`;
  };
  expect(await run("backfill", "--dry-run")).toBe("[dry run] t: 5 rows loaded\nexit 0");
  expect(existsSync(join(project.folder, "t"))).toBe(false);
  await project.backfill();
  expect(await run("verify", "--json")).toBe('{"table":"t","rows":5,"missing":0,"extra":0,"different":0}\nexit 0');

  await database.sql(SPOIL);
  const found = `t: 1 missing, 1 extra and 1 different in 5 rows
  Columns that differ: note (1)
  missing: id = 9000
  extra: id = 3
  different: id = 2, in note
`;
  expect(await run("verify", "--repair", "--dry-run")).toBe(`${found}[dry run] t: repaired, and now equal\nexit 1`);
  expect(await run("verify", "--show-values")).toContain(
    'in note\n    expected: note = "secret"\n    found:    note = "note 2"\nexit 1',
  );
  expect(await run("verify", "--repair", "--reason", "a gap")).toBe(`${found}t: repaired, and now equal\nexit 0`);
  const commits = await project.actions("commitInfo");
  expect(commits.at(-1)).toMatchObject({ userMetadata: "a gap", operationParameters: { command: "repair" } });
  expect(JSON.stringify(commits)).not.toContain("reader");

  await database.sql("DELETE FROM notes WHERE id < 5");
  expect(await run("verify", "--repair")).toMatch(
    /remove 3 of its 5 rows, so nothing was changed.*--allow-mass-delete.\nexit 1$/,
  );
  expect(await project.rows()).toHaveLength(5);
  expect(await run("verify", "--repair", "--allow-mass-delete")).toMatch(/now equal\nexit 0$/);
  expect(await project.rows()).toEqual(await notesIn(database, "notes"));
});

test("compares what the settings make of the rows", async () => {
  const database = await testDatabase("postgres");
  await database.sql(createNotes("notes", 10, ", ssn text DEFAULT 'x', shape box"));
  const apply = {
    rename: { note: "body", id: "number" },
    set: { loud: "upper(body)", seen: "current_timestamp()" },
    keepWhere: "body <> 'note 1'",
    exceptColumns: ["ssn", "shape"],
  };
  const project = await linkedProject(database, "notes", { apply });
  await project.backfill();
  expect((await project.rows()).find(({ number }) => number === 2)).toEqual({
    number: 2,
    body: "note 2",
    loud: "NOTE 2",
    seen: expect.anything(),
  });
  await expect(project.verify()).rejects.toThrow(/^apply.set.seen: it cannot be compared.*database.ignoreColumns/);
  await database.sql("UPDATE notes SET ssn = 'y'; UPDATE notes SET note = 'note ' || (3 - id) WHERE id < 4");
  const found = { rows: 9, missing: 1, extra: 1, different: 1, columns: { body: 1, loud: 1 } };
  expect(await project.verify({ ...REPAIR, ignoreColumns: ["seen"] })).toMatchObject({ ...found, left: EQUAL });
});

test("a key that is computed, or is not the database's, is found by reading the whole table", async () => {
  const database = await testDatabase("postgres");
  await database.sql(createNotes("notes", 10));
  const project = await linkedProject(database, "notes", { apply: { keys: ["code"], set: { code: "md5(note)" } } });
  await project.backfill();
  await database.sql(SPOIL);
  expect(await project.verify(REPAIR)).toMatchObject({ missing: 2, extra: 2, different: 0, left: EQUAL });
  expect((await project.actions("commitInfo")).at(-2).operationMetrics.numSourceRows).toBe("2");
  await database.sql("UPDATE notes SET note = 'secret' WHERE id = 4");
  await expect(project.verify()).rejects.toThrow(/several of the database's rows have the key code = /);
});

test("a sample finds its share of each kind of difference, and no other", async () => {
  const database = await testDatabase("postgres");
  await database.sql(createNotes("notes", 3000));
  const project = await linkedProject(database, "notes");
  await project.backfill();
  expect(await project.verify({ sample: 0.1 })).toMatchObject(EQUAL);
  await database.sql(`UPDATE notes SET id = -id WHERE id <= 1000; UPDATE notes SET note = '' WHERE id > 2000`);
  const { rows, missing, extra, different } = await project.verify({ sample: 0.1 });
  for (const count of [rows / 3, missing, extra, different / 2]) expect(Math.abs(count - 100)).toBeLessThan(60);
});

test("a backfill that is killed goes on where it was", async () => {
  const database = await testDatabase("postgres");
  await database.sql(createNotes("notes", 3000));
  const project = await linkedProject(database, "notes");
  const first = startCli(["backfill", project.config, "--max-rows-per-second", "100"]);
  await first.until(async () => (await project.actions("commitInfo")).length >= 2);
  first.child.kill("SIGKILL");
  await first.ended;
  expect((await project.cli("backfill")).stdout).toMatch(/^t: 3,000 rows loaded, \d+00 of them by an earlier run\n$/);
  expect((await project.rows()).sort((left, right) => left.id - right.id)).toEqual(await notesIn(database, "notes"));
  expect(await project.backfill()).toMatchObject({ rows: 3000, resumedAfter: 0 });
});

test("each routed table is compared with the tables that its records name, and one that fails stops no other", async () => {
  const database = await testDatabase("postgres");
  await database.sql(`${createNotes("notes", 2)}; ${createNotes("memos", 1)}`);
  const routed = {
    table: { path: "lake/{table}" },
    apply: { keys: ["id"] },
    overrides: { memos: { apply: { exceptColumns: ["note"] } } },
  };
  const project = await linkedProject(database, undefined, routed);
  const named = (table: string) => change("c", { id: 1, note: "note 1" }, 1, { db: "shop", schema: "public", table });
  await project.feed(["gone", "memos", "notes"].map(named));
  await project.runOnce();
  const { status, stdout, stderr } = await project.cli("verify", "--wait", "0");
  expect(stderr).toMatch(/^error: lake\/gone: .*the database has no table shop.public.gone/);
  expect(stdout).toMatch(/^lake\/memos: equal in 1 row\nlake\/notes: 1 missing/);
  expect(status).toBe(1);

  await database.sql(createNotes("more_memos", 3));
  await project.configure({ database: { url: database.readerUrl, table: "public.*memos" } });
  expect((await project.cli("backfill")).stdout).toBe("lake/memos: 1 row loaded\nlake/more_memos: 3 rows loaded\n");
});

test.each([
  ["a key that is computed from their names", { keys: ["shard", "id"], set: { shard: "_cdc_schema" } }],
  ["the key that Debezium's router gives them", {}],
])("shards in one table are told apart by %s", async (_, apply) => {
  const database = await testDatabase("postgres");
  const shards = ["shard_a", "shard_b"];
  for (const shard of shards) await database.sql(`CREATE SCHEMA ${shard}; ${createNotes(`${shard}.notes`, 2)}`);
  const source = { file: { path: "in.jsonl", framing: "kcat" } };
  const project = await linkedProject(database, undefined, { source, apply });
  const records = shards.flatMap((schema) =>
    [1, 2].map((id) => ({
      topic: "all",
      key: JSON.stringify({ id, __dbz__physicalTableIdentifier: `shop.${schema}.notes` }),
      payload: change("c", { id, note: `note ${id}` }, 1, { name: "cdc", db: database.name, schema, table: "notes" }),
    })),
  );
  await project.feed(records.map((record, offset) => JSON.stringify({ ...record, partition: 0, offset })));
  await project.runOnce();
  expect(await project.verify()).toMatchObject({ rows: 4, ...EQUAL });
  await database.sql("UPDATE shard_b.notes SET id = 3 WHERE id = 1");
  expect(await project.verify(REPAIR)).toMatchObject({ missing: 1, extra: 1, different: 0, left: EQUAL });
  expect(await project.query("SELECT id FROM t ORDER BY id")).toEqual([[1], [2], [2], [3]]);

  // The repaired row is of the same source table as its records, though it has no connector's name.
  const truncate = change("t", null, 1e12, { name: "cdc", db: database.name, schema: "shard_b", table: "notes" });
  await project.feed([JSON.stringify({ topic: "all", partition: 0, offset: 4, payload: truncate })]);
  expect((await project.runOnce()).error()).toBeUndefined();
  expect(await project.query("SELECT id FROM t ORDER BY id")).toEqual([[1], [2]]);
});

test("a backfilled table heeds its source table's truncate", async () => {
  const database = await testDatabase("postgres");
  await database.sql(createNotes("notes", 2));
  const project = await linkedProject(database, "notes");
  await project.backfill();
  await project.feed([change("t", null, 1e12, { name: "cdc", db: database.name, schema: "public", table: "notes" })]);
  expect((await project.runOnce()).error()).toBeUndefined();
  expect([await project.rows(), project.warnings]).toEqual([[], []]);
});
