/** What docs/databases.md says of each setting, and of what no setting mends. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { testCapture } from "../support/capture.js";
import { ROOT } from "../support/cli.js";
import { DATABASE_KINDS, testDatabase } from "../support/databases.js";
import { ADVISED, DEBEZIUM_VERSION } from "../support/debezium.js";
import { printedTables, testCopy } from "./copy.js";
import { SETTINGS_FOR_TYPES, TRAPS, toasted } from "./traps.js";

const read = (path: string) => readFileSync(join(ROOT, path), "utf8");

test("the manual and the Compose stack give the settings that these tests run", () => {
  const blocks = [...read("docs/databases.md").matchAll(/^```properties\n# (.*?)\n(.*?)\n```/gms)];
  const settingsFor = (name: string) => {
    const lines = blocks.flatMap(([, title, body]) =>
      /^Every/.test(title) || title.includes(name) ? body.split("\n") : [],
    );
    return Object.fromEntries(lines.map((line) => line.split("=")));
  };
  expect({ postgres: settingsFor("PostgreSQL"), mysql: settingsFor("MySQL"), mariadb: settingsFor("MariaDB") }).toEqual(
    ADVISED,
  );
  expect(JSON.parse(read("docker/compose/connector.json")).config).toMatchObject(ADVISED.postgres);
  expect(read("docker/compose.yaml")).toContain(`debezium/connect:${DEBEZIUM_VERSION}`);
});

test.each(DATABASE_KINDS)("each trap of %s ends as the manual says, with and without its settings", async (kind) => {
  const database = await testDatabase(kind);
  const traps = Object.entries(TRAPS[kind]);
  const tables = traps.map(([table]) => table);
  const runAll = async (step: "before" | "after") => {
    for (const [table, trap] of traps) if (trap[step]) await database.sql(trap[step].replaceAll("@", table));
  };
  await runAll("before");
  const plain = await testCapture(database, {});
  const advised = await testCapture(database, { ...ADVISED[kind], ...SETTINGS_FOR_TYPES[kind] });
  await runAll("after");

  const truth = await printedTables(database, tables);
  for (const [index, capture] of [plain, advised].entries()) {
    const expected = traps.map(([table, trap]) => [
      table,
      (capture === plain && trap.byDefault) || (trap.advised ?? truth[table]),
    ]);
    const copy = await testCopy(capture);
    expect.soft(await copy.outcomes(tables)).toEqual(Object.fromEntries(expected));
    for (const [table, { snapshotted }] of traps.filter(([, trap]) => trap.snapshotted)) {
      await capture.snapshot(table);
      expect.soft(await copy.outcomes([table])).toEqual({ [table]: snapshotted[index] });
    }
  }
});

test("a large array that PostgreSQL leaves out is lost by default, and stops the advised connector", async () => {
  const database = await testDatabase("postgres");
  const { before, after } = toasted("DEFAULT");
  await database.sql(before.replaceAll("@", "readings"));
  const [plain, advised] = [await testCapture(database, {}), await testCapture(database)];
  await database.sql(after.replaceAll("@", "readings"));

  const copy = await testCopy(plain);
  expect(await copy.outcomes(["readings"])).toEqual({ readings: "id=1 n=2 v=null" });
  expect(copy.project.warnings).toContainEqual(expect.stringContaining("REPLICA IDENTITY FULL"));
  await expect(advised.catchUp()).rejects.toThrow("Failed to properly convert data value for 'public.readings.v'");
});

test("flattened records have no truncates, and those with no schema have encoded values", async () => {
  const database = await testDatabase("postgres");
  await database.sql(`CREATE TABLE prices (id integer PRIMARY KEY, price numeric(4,2), day date);
    INSERT INTO prices VALUES (1, 12.5, '2031-05-06')`);
  const capture = await testCapture(database, {
    ...ADVISED.postgres,
    "value.converter.schemas.enable": "false",
    transforms: "flatten",
    "transforms.flatten.type": "io.debezium.transforms.ExtractNewRecordState",
  });
  await database.sql("TRUNCATE prices");
  const copy = await testCopy(capture, { format: "debezium-flat", table: { path: "prices" } });
  expect(await copy.outcomes(["prices"])).toEqual({ prices: "id=1 price=BOI= day=22405" });
  expect(copy.project.warnings).toContainEqual(expect.stringMatching(/"price" has no schema/));
});
