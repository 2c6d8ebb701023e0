import { pbkdf2 } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { existsSync } from "node:fs";
import { mkdir, readdir, utimes, writeFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { Engine } from "../../src/engine/engine.js";
import { conform, quoteText } from "../../src/engine/sql-text.js";
import { systemClock } from "../../src/model/clock.js";
import { arrayOf, field, INTEGER, LONG, mapOf, STRING, structOf } from "../../src/model/data-type.js";
import { silentLogger } from "../../src/model/logger.js";
import { testRuntime } from "../support/runtime.js";

test("a session's tables and scratch files end with it", async () => {
  const { engine } = await testRuntime();
  const path = await engine.withSession(async (session) => {
    await session.createTable("SELECT 1");
    const scratch = session.scratchPath();
    await writeFile(scratch, "x");
    return scratch;
  });
  expect(existsSync(path)).toBe(false);
  expect(await engine.withSession((session) => session.rows("FROM duckdb_tables()"))).toEqual([]);
});

test("failures are sorted by what the caller should do, and leave the session usable", async () => {
  const { engine } = await testRuntime();
  await engine.withSession(async (session) => {
    const failure = (sql) => session.run(sql).catch((error) => error);
    expect(await failure("SELECT error('[A_B.C] the text')")).toMatchObject({
      kind: "data",
      errorClass: "A_B.C",
      reason: "the text",
    });
    expect(await failure("SELECT 2147483647 + 1")).toMatchObject({ kind: "data", errorClass: "ARITHMETIC_OVERFLOW" });
    expect(await failure("SELECT 127::TINYINT + 1::TINYINT")).toMatchObject({
      errorClass: "BINARY_ARITHMETIC_OVERFLOW",
    });
    expect(await failure("SELECT (SELECT * FROM range(2))")).toMatchObject({
      errorClass: "SCALAR_SUBQUERY_TOO_MANY_ROWS",
    });
    expect(await failure("SELECT nonesuch")).toMatchObject({ kind: "bug" });
    expect(await session.rows("SELECT 1 AS one")).toEqual([{ one: 1 }]);
  });
});

test("no extension is installed or loaded on demand", async () => {
  const { engine } = await testRuntime();
  const sql = "SELECT value FROM duckdb_settings() WHERE name LIKE 'auto%_known_extensions'";
  expect(await engine.withSession((session) => session.rows(sql))).toEqual([{ value: "false" }, { value: "false" }]);
});

test("a stream that is left early frees its session", async () => {
  const { engine } = await testRuntime();
  await engine.withSession(async (session) => {
    for await (const rows of session.stream("SELECT i FROM range(2000000) t(i)")) {
      expect(rows[1]).toEqual({ i: 1n });
      break;
    }
    expect(await session.rows("SELECT 2 AS two")).toEqual([{ two: 2 }]);
  });
});

test("text stays text", async () => {
  const { engine } = await testRuntime();
  const text = "\uFEFFit's \\ \0 '); --";
  expect(await engine.withSession((session) => session.rows(`SELECT ${quoteText(text)} AS text`))).toEqual([{ text }]);
});

test("conform grows structs by name inside lists and maps, and keeps a null struct null", async () => {
  const { engine } = await testRuntime();
  const around = (fields) => mapOf(STRING, arrayOf(structOf(fields)));
  const sql = conform(
    "MAP {'k': [{a: 1}, NULL]}",
    around([field("a", INTEGER)]),
    around([field("b", STRING), field("A", LONG)]),
  );
  expect(await engine.withSession((session) => session.rows(`SELECT (${sql})['k'] AS list`))).toEqual([
    { list: [{ b: null, A: 1n }, null] },
  ]);
});

test("closing interrupts background work, even a statement that is still waiting for a thread", async () => {
  const engine = await Engine.open((await testRuntime()).settings);
  const events = new EventEmitter();
  const running = once(events, "started");
  const work = engine
    .inBackground((session) => {
      for (let thread = 0; thread < 4; thread++) pbkdf2("a", "b", 300_000, 32, "sha256", () => undefined);
      setImmediate(() => events.emit("started"));
      return session.run("SELECT sum(hash(i)) FROM range(1000000000000) t(i)");
    })
    .catch((error) => error.name);
  await running;
  await engine.close();
  expect(await work).toBe("AbortError");
});

test("the work folder of a killed process is cleared, and a live one is not", async () => {
  const { settings } = await testRuntime();
  const parent = `${settings.cache.path}/work`;
  const live = await readdir(parent);
  await mkdir(`${parent}/killed/spill`, { recursive: true });
  await utimes(`${parent}/killed`, 0, 0);
  await (await Engine.open(settings)).close();
  expect(await readdir(parent)).toEqual(live);
});

test("statements that run out of memory are run again alone, with sorts that can spill", async () => {
  const { engine } = await testRuntime({ memoryBytes: 256 * 1024 ** 2 });
  const sort = (session) =>
    session.run("CREATE TEMP TABLE t AS SELECT repeat('x', 2000) || i FROM range(50000) t(i) ORDER BY hash(i)");
  const count = async (session) => sort(session).then(() => session.rows("SELECT count(*) AS n FROM t"));
  expect(await Promise.all([engine.withSession(count), engine.withSession(count)])).toEqual(
    Array(2).fill([{ n: 50_000n }]),
  );
});

test("a statement's time is the clock's", async () => {
  const clock = { ...systemClock, now: () => 1_700_000_000_123 };
  const engine = await Engine.open((await testRuntime()).settings, silentLogger, 0, clock);
  const rows = await engine.withSession((session) => session.rows("SELECT getvariable('statement_time') AS time"));
  await engine.close();
  expect(rows).toEqual([{ time: new Date(1_700_000_000_123) }]);
});

test("the debug log has each statement's time, and none of its values or names", async () => {
  const lines: unknown[] = [];
  const logger = { ...silentLogger, debug: (fields) => lines.push(fields) };
  const engine = await Engine.open((await testRuntime()).settings, logger);
  await engine.withSession(async (session) => {
    await session.createTable("SELECT 'SECRET VALUE' AS \"SECRET NAME\"");
    await session.rows("(SELECT 4111111111111111)");
  });
  await engine.close();
  const openings = ["CREATE TEMP TABLE temp0", "SELECT"];
  expect(lines).toEqual(openings.map((statement) => ({ statement, ms: expect.any(Number) })));
});
