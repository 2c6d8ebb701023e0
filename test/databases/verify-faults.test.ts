/** What a connector on its default settings gets wrong, and no record shows: verify finds it, and repair mends it. */
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { follow } from "../support/advice.js";
import { type Capture, startCapture } from "../support/capture.js";
import type { Database, DatabaseKind } from "../support/database.js";
import { DATABASE_KINDS, testDatabase } from "../support/databases.js";
import { createNotes, EQUAL, linkedProject, REPAIR } from "./proof.js";

interface Fault {
  readonly name: string;
  readonly kinds?: readonly DatabaseKind[];
  /** `$` stands for the table. The first is in the snapshot, and the second in the log. */
  readonly before: string;
  readonly after: string;
  readonly found: object;
  /** Both the database and the table must give the same for it afterwards. */
  readonly probe: string;
  /** The column cannot hold the true value, so verify stops at it until its advice is followed. */
  readonly outgrows?: boolean;
  /** The source table, where it is no longer `$`. */
  readonly table?: string;
}

const NOTES = createNotes("$", 3);
const ALL_NOTES = "SELECT id, note FROM $";
const BINLOGS = ["mysql", "mariadb"] as const;

const FAULTS: readonly Fault[] = [
  {
    name: "NULL sent as the column's default",
    before: createNotes("$", 3, ", country varchar(2) DEFAULT 'US'"),
    after: "UPDATE $ SET country = NULL WHERE id = 1",
    found: { different: 1, columns: { country: 1 } },
    probe: "SELECT id, country FROM $",
  },
  {
    name: "BIGINT UNSIGNED wrapped",
    kinds: BINLOGS,
    outgrows: true,
    before: createNotes("$", 3, ", huge bigint unsigned"),
    after: "UPDATE $ SET huge = 18446744073709551615 WHERE id = 1",
    found: { different: 1, columns: { huge: 1 } },
    probe: "SELECT id, concat(huge, '') AS huge FROM $",
  },
  {
    name: "a BOOLEAN that the log's DDL adds with a default",
    kinds: BINLOGS,
    before: NOTES,
    after: "ALTER TABLE $ ADD COLUMN done boolean DEFAULT true; UPDATE $ SET done = false WHERE id = 1",
    found: { different: 2, columns: { done: 2 } },
    probe: "SELECT id, CASE WHEN done THEN 'yes' WHEN NOT done THEN 'no' END AS done FROM $",
  },
  {
    name: "an unchanged, TOASTed array sent as null",
    kinds: ["postgres"],
    before: `${createNotes("$", 3, ", ratios float8[]")};
      UPDATE $ SET ratios = (SELECT array_agg(round(random() * 1e15) + 0.5) FROM generate_series(1, 3000))`,
    after: "UPDATE $ SET note = 'changed' WHERE id = 1",
    found: { different: 1, columns: { ratios: 1 } },
    probe: "SELECT id, cardinality(ratios) AS size FROM $",
  },
  {
    name: "a truncate that is not sent",
    before: NOTES,
    after: "TRUNCATE TABLE $; INSERT INTO $ VALUES (1, 'again'), (4, 'new')",
    found: { extra: 2 },
    probe: ALL_NOTES,
  },
  {
    name: "changes that go to a partition's own topic",
    kinds: ["postgres"],
    before: `CREATE TABLE $ (id integer PRIMARY KEY, note text) PARTITION BY RANGE (id);
      CREATE TABLE $_all PARTITION OF $ DEFAULT; INSERT INTO $ VALUES (1, 'a'), (2, 'b'), (3, 'c')`,
    after: "UPDATE $ SET note = 'changed' WHERE id = 1; UPDATE $ SET id = 4 WHERE id = 2",
    found: { missing: 1, extra: 1, different: 1 },
    probe: ALL_NOTES,
  },
  {
    name: "DROP TABLE and CREATE TABLE",
    before: NOTES,
    after: `DROP TABLE $; ${createNotes("$", 2)}`,
    found: { extra: 1 },
    probe: ALL_NOTES,
  },
  {
    name: "DROP COLUMN and ADD COLUMN",
    before: NOTES,
    after: "ALTER TABLE $ DROP COLUMN note; ALTER TABLE $ ADD COLUMN note text",
    found: { different: 3, columns: { note: 3 } },
    probe: ALL_NOTES,
  },
  {
    name: "ADD COLUMN with a default",
    before: NOTES,
    after: "ALTER TABLE $ ADD COLUMN country varchar(2) DEFAULT 'US'",
    found: { different: 3, columns: { country: 3 } },
    probe: "SELECT id, country FROM $",
  },
  {
    name: "RENAME TABLE",
    before: NOTES,
    after: "ALTER TABLE $ RENAME TO $_new; UPDATE $_new SET note = 'changed' WHERE id = 1",
    table: "$_new",
    found: { missing: 2 },
    probe: ALL_NOTES,
  },
];

const named = (text: string, fault: Fault) => text.replaceAll("$", `fault_${FAULTS.indexOf(fault)}`);

describe.each(DATABASE_KINDS)("%s", (kind) => {
  const faults = FAULTS.filter(({ kinds = [kind] }) => kinds.includes(kind));
  const [lossy, lost] = kind === "postgres" ? ["numeric(5,2)", "'NaN'"] : ["date", "'0000-00-00'"];
  let database: Database;
  let capture: Capture;

  beforeAll(async () => {
    database = await testDatabase(kind);
    for (const fault of faults) await database.sql(named(fault.before, fault));
    await database.sql(createNotes("lossy", 2, `, odd ${lossy}`));
    capture = await startCapture(database, {});
    for (const fault of faults) await database.sql(named(fault.after, fault));
    await database.sql(
      `${kind === "postgres" ? "" : "SET sql_mode = '';"} UPDATE lossy SET odd = ${lost} WHERE id = 1`,
    );
    await capture.catchUp();
  });
  afterAll(() => capture?.remove());

  async function applied(table: string, from = capture) {
    const source = { kafka: { brokers: from.kafka.brokers, topics: [from.topic(table)] } };
    const project = await linkedProject(database, table, { source });
    expect((await project.runOnce()).error()).toBeUndefined();
    return project;
  }

  async function expectSame(project, table: string, probe: string) {
    const texts = (rows) => rows.map((row) => Object.values(row).map((value) => value && String(value)));
    const stored = await project.query(`${probe.replace("$", "t")} ORDER BY id`);
    expect(texts(stored)).toEqual(texts(await database.sql(`${probe.replace("$", table)} ORDER BY id`)));
  }

  test.each(faults)("$name", async (fault) => {
    const table = named(fault.table ?? "$", fault);
    const project = await applied(table);
    if (fault.outgrows) {
      const failure = () => project.verify().catch((error) => error.message);
      expect(await failure()).toMatch(/the row with id = 1: column "huge"/);
      await follow(project, await failure());
      await follow(project, await failure());
    }
    expect(await project.verify(REPAIR)).toMatchObject({ ...EQUAL, ...fault.found, left: EQUAL });
    await expectSame(project, table, fault.probe);
  });

  test("a value that Delta cannot hold is pointed out", async () => {
    const notes = [expect.stringMatching(/column odd holds (NaN|a zero date)/)];
    expect(await (await applied("lossy")).verify()).toMatchObject({ ...EQUAL, notes });
  });

  if (kind === "postgres")
    test("every row is read by a key whose operators are not on the search path", async () => {
      const other = await testDatabase(kind);
      await other.sql(`CREATE SCHEMA aside; CREATE EXTENSION citext SCHEMA aside;
        CREATE TABLE users (id aside.citext PRIMARY KEY);
        INSERT INTO users SELECT (ARRAY['User', 'user'])[1 + n % 2] || lpad(n::text, 5, '0') FROM generate_series(0, 2999) n`);
      const project = await linkedProject(other, "users");
      await project.backfill();
      expect((await project.query("SELECT count(DISTINCT id) FROM t")).flat().map(Number)).toEqual([3000]);
    });

  if (kind === "postgres")
    test("decimals in base64, with schemas off", async () => {
      await database.sql(
        `${createNotes("plain", 2, ", price numeric(6,2) DEFAULT 12.3, day date DEFAULT '2030-01-01'")}`,
      );
      const schemaless = await startCapture(database, {
        "value.converter": "org.apache.kafka.connect.json.JsonConverter",
        "value.converter.schemas.enable": "false",
        "table.include.list": "public.plain",
      });
      await schemaless.remove();
      const project = await applied("plain", schemaless);
      expect(await project.verify(REPAIR)).toMatchObject({
        ...EQUAL,
        different: 2,
        columns: { price: 2 },
        left: EQUAL,
      });
      await expectSame(project, "plain", "SELECT id, price FROM $");
    });
});
