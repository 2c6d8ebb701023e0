/** From a database to a verified table: `init`, `check --connect`, and verifying inside the daemon. */
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { runCli, startCli } from "../support/cli.js";
import { sharedConnect } from "../support/connect.js";
import { READER, SHOP } from "../support/database.js";
import { DATABASE_KINDS, testDatabase } from "../support/databases.js";
import { ADVISED } from "../support/debezium.js";
import { sharedKafka } from "../support/kafka.js";
import { change, eventually, testProject } from "../support/project.js";
import { createNotes, linkedProject } from "./proof.js";

test.each(DATABASE_KINDS)("what init writes for %s keeps its tables equal, as the daemon proves", async (kind) => {
  const [database, kafka, connect] = await Promise.all([testDatabase(kind), sharedKafka(), sharedConnect()]);
  await database.sql(`${createNotes("notes", 3)}; ${createNotes("pay$slips", 2)}; CREATE TABLE loose (n integer)`);
  const { folder: cwd } = await testProject();
  const init = ["init", "--database", database.readerUrl, "--brokers", kafka.brokers.join(), "-o", "shop.yaml"];
  const { status, stderr } = await runCli(init, { cwd });
  expect([status, stderr]).toEqual([0, expect.stringMatching(/^warning: \S+loose: it has no primary key.*\nWrote /)]);
  expect(await readFile(join(cwd, "shop.yaml"), "utf8")).not.toContain(`:${READER}`);

  const { name, config } = JSON.parse(await readFile(join(cwd, "connector.json"), "utf8"));
  expect(config).toMatchObject(ADVISED[kind]);
  const connector = await connect.add(name, { ...config, "database.user": SHOP, "database.password": SHOP });
  onTestFinished(connector.remove);
  await connector.streaming();
  await database.sql("UPDATE notes SET note = 'changed' WHERE id = 1; DELETE FROM pay$slips WHERE id = 2");

  const env = { DATABASE_PASSWORD: READER, ALLUVIUM_HTTP_PORT: "0" };
  const checked = await runCli(["check", "--connect", "shop.yaml"], { cwd, env });
  expect([checked.status, checked.stdout]).toEqual([0, expect.stringContaining("the database's settings are right")]);
  const daemon = startCli(["run", "shop.yaml"], { cwd, env });
  const url = await daemon.url();
  await daemon.until(async () => (await (await fetch(url)).text()).match(/Proved equal/g)?.length === 2);
  expect(daemon.output.stderr).not.toMatch(/differs|could not/);
});

test("the daemon reports a difference, remembers it over a restart, and learns of a repair", async () => {
  const database = await testDatabase("postgres");
  await database.sql(createNotes("notes", 1));
  const every = (verifyEvery: string) => ({
    database: { url: database.readerUrl, table: "notes", verifyEvery, verifyWait: "0" },
  });
  const project = await linkedProject(database, "notes", { ...every("1s"), apply: { keys: ["id"] } });
  await project.feed([change("c", { id: 1, note: "note 1" }, 1)]);
  await project.runOnce();
  const start = async () => {
    const daemon = project.startDaemon();
    const url = await daemon.url();
    const get = async (path: string) => (await fetch(new URL(path, url))).text();
    const gauge = async (name: string) =>
      new RegExp(`^alluvium_verify_${name}\\{.* (.*)$`, "m").exec(await get("/metrics"))?.[1];
    return { daemon, get, gauge };
  };

  const first = await start();
  await eventually(() => first.gauge("differing_rows")).toBe("0");
  await database.sql("INSERT INTO notes VALUES (2, 'private')");
  await eventually(() => first.gauge("differing_rows")).toBe("1");
  expect(await first.get("/")).toMatch(/1 row differed from the database .* ago. Proved equal .* ago/);
  const equalAt = await first.gauge("equal_timestamp_seconds");
  first.daemon.child.kill("SIGTERM");
  await first.daemon.ended;
  expect(first.daemon.child.exitCode).toBe(0);
  expect(first.daemon.output.stderr).not.toContain("private");

  await project.configure(every("24h"));
  const second = await start();
  await eventually(() => second.gauge("differing_rows")).toBe("1");
  expect(await second.gauge("equal_timestamp_seconds")).toBe(equalAt);
  await project.cli("verify", "--repair", "--wait", "0");
  await eventually(() => second.gauge("differing_rows")).toBe("0");
  expect(second.daemon.output.stderr).not.toMatch(/The table (equals|differs)/);
});

describe("check --connect", () => {
  async function findings(project) {
    const { status, stdout } = await project.cli("check", "--connect");
    return { status, lines: stdout.match(/(?<=^ {2})(wrong|warning): .*/gm) ?? [] };
  }

  test("names each setting of PostgreSQL's tables that makes a copy wrong, and its statements mend them", async () => {
    const database = await testDatabase("postgres");
    await database.sql(`
      CREATE TABLE a_keyless (n integer); CREATE UNLOGGED TABLE "b's" (id integer PRIMARY KEY);
      CREATE TABLE c_arrays (id integer PRIMARY KEY, ratios float8[], names text[]);
      CREATE TABLE d_indexed (id integer PRIMARY KEY, code text NOT NULL UNIQUE);
      ALTER TABLE d_indexed REPLICA IDENTITY USING INDEX d_indexed_code_key;
      CREATE TABLE e_parted (id integer PRIMARY KEY) PARTITION BY RANGE (id); CREATE TABLE part PARTITION OF e_parted DEFAULT;
      CREATE TABLE f_filtered (id integer PRIMARY KEY); CREATE TABLE g_narrowed (id integer PRIMARY KEY, n integer);
      CREATE TABLE h_generated (id integer PRIMARY KEY, twice integer GENERATED ALWAYS AS (id * 2) STORED);
      CREATE PUBLICATION feed FOR TABLE a_keyless, c_arrays, d_indexed, e_parted, f_filtered WHERE (id > 0), g_narrowed (id);
      CREATE PUBLICATION inserts FOR TABLE h_generated WITH (publish = 'insert, update')`);
    const project = await linkedProject(database, "*");
    await project.feed([]);
    const { status, lines } = await findings(project);
    expect(lines).toEqual(
      [
        /^wrong: public.a_keyless: its replica identity/,
        /^wrong: public.b's: it is unlogged/,
        /^warning: public.b's: no publication has it/,
        /^warning: public.c_arrays: .* array in ratios, and/,
        /^wrong: public.d_indexed: its replica identity/,
        /^wrong: public.e_parted: .* under its partitions' names/,
        /^wrong: public.f_filtered: .* only some of its rows/,
        /^wrong: public.g_narrowed: .* only some of its rows or columns/,
        /^warning: public.h_generated: the generated twice/,
        /^wrong: public.h_generated: the publication inserts sends no delete or truncate/,
      ].map((line) => expect.stringMatching(line)),
    );
    expect(status).toBe(1);

    for (const line of lines) {
      const [, statement] = /[Rr]un (ALTER .*)\.$/.exec(line) ?? [];
      if (statement) await database.sql(statement.replace("…", "feed"));
    }
    expect(await findings(project)).toEqual({ status: 0, lines: [expect.stringContaining("the generated twice")] });
  });

  test("asks for whole rows where a mode takes them out again", async () => {
    const database = await testDatabase("postgres");
    await database.sql(`${createNotes("notes", 1)}; CREATE PUBLICATION feed FOR ALL TABLES`);
    const project = await linkedProject(database, "notes", { apply: { mode: "keyless" } });
    await project.feed([]);
    expect((await findings(project)).lines).toEqual([expect.stringContaining("REPLICA IDENTITY FULL")]);
  });

  test.each([
    ["mysql", "binlog_row_value_options", "'PARTIAL_JSON'", []],
    ["mariadb", "log_bin_compress", "ON", [/can hold 0000-00-00/, /its foreign key/]],
  ] as const)("names each setting of %s that does", async (kind, variable, value, ofTables) => {
    const database = await testDatabase(kind);
    await database.sql(`${createNotes("notes", 1)};
      CREATE TABLE kids (id integer PRIMARY KEY, day date, FOREIGN KEY (id) REFERENCES notes (id) ON DELETE CASCADE)`);
    const project = await linkedProject(database, "*");
    await project.feed([]);
    const matching = (patterns) => patterns.map((line) => expect.stringMatching(line));
    expect(await findings(project)).toEqual({ status: 0, lines: matching(ofTables) });

    onTestFinished(() => database.sql(`SET GLOBAL binlog_row_image = FULL, GLOBAL ${variable} = DEFAULT`));
    await database.sql(`SET GLOBAL binlog_row_image = MINIMAL, GLOBAL ${variable} = ${value}`);
    const ofServer = [/^wrong: binlog_row_image: it is MINIMAL/, new RegExp(`^wrong: ${variable}`)];
    expect(await findings(project)).toEqual({ status: 1, lines: matching([...ofServer, ...ofTables]) });
  });
});
