import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ROOT } from "../support/cli.js";
import { sharedConnect } from "../support/connect.js";
import { readWithDeltaRs } from "../support/delta-rs.js";
import { Dice } from "../support/dice.js";
import { sharedKafka } from "../support/kafka.js";
import { startPostgres } from "../support/postgres.js";
import { eventually, testProject } from "../support/project.js";
import { rowsQuery, SCHEMA, TABLES, workload } from "./postgres-workload.js";

/** The Compose stack's connector, pointed at this test's database. */
async function connectorFor(port: number) {
  const { name, config } = JSON.parse(await readFile(join(ROOT, "docker/compose/connector.json"), "utf8"));
  const ours = {
    "database.hostname": "127.0.0.1",
    "database.port": `${port}`,
    "database.password": "shop",
    "table.include.list": TABLES.map((table) => `public.${table}`).join(),
    // PostgreSQL then keeps its log, so that the connector can be set back to resend it.
    "lsn.flush.mode": "manual",
  };
  return { name, config: { ...config, ...ours } };
}

function comparable(rows) {
  const columnsOf = (row) =>
    Object.entries(row)
      .filter(([name]) => !name.startsWith("_cdc_"))
      .map(([name, value]) => [name, typeof value === "bigint" ? `${value}` : value]);
  const keyOf = (row) => `${row.id} ${row.hall} ${row.seat}`;
  return rows.map((row) => Object.fromEntries(columnsOf(row))).sort((a, b) => keyOf(a).localeCompare(keyOf(b)));
}

test("tables fed by PostgreSQL, Debezium and Kafka equal their sources, value for value", async () => {
  const [kafka, postgres] = await Promise.all([sharedKafka(), startPostgres()]);
  onTestFinished(() => postgres.stop());
  const dice = new Dice("postgres");
  await postgres.sql(SCHEMA);
  await postgres.sql(workload(dice, 150));
  const { name, config } = await connectorFor(postgres.port);
  const connector = await (await sharedConnect()).add(name, config);
  onTestFinished(connector.remove);
  await connector.streaming();

  const project = await testProject({
    source: { kafka: { brokers: kafka.brokers, topicPattern: "shop\\.public\\..*" } },
    table: { path: "{table}" },
    apply: {},
    batch: { maxRecords: 150, maxWait: "200ms" },
  });
  const daemon = await project.start();
  const expectEqualTables = async () => {
    for (const table of TABLES) {
      const expected = comparable(JSON.parse((await postgres.sql(rowsQuery(table)))[0].coalesce));
      expect(expected.length).toBeGreaterThan(3);
      const stored = async () => daemon.error(table) ?? comparable(await readWithDeltaRs(join(project.folder, table)));
      await eventually(stored, 500).toEqual(expected);
    }
  };
  await postgres.sql(workload(dice, 200));
  await expectEqualTables();

  await eventually(async () => JSON.stringify(await connector.offsets())).toContain("lsn_proc");
  const offsets = await connector.offsets();
  await postgres.sql(`${workload(dice, 100)}
    ALTER TABLE seats ADD COLUMN paid date; UPDATE seats SET paid = '2031-05-06' WHERE seat % 2 = 0;
    TRUNCATE documents; ${workload(dice, 150)}`);
  await expectEqualTables();

  await connector.stop();
  await postgres.sql(workload(dice, 100));
  await connector.resume({ offsets });
  await expectEqualTables();

  // Partitions are read in no set order, so resent events may still have been on their way.
  await daemon.stop();
  const last = await project.runOnce();
  await expectEqualTables();
  const stale = [...daemon.batches(), ...last.batches()].reduce((sum, { rows }) => sum + rows.stale, 0);
  expect(stale).toBeGreaterThan(0);
});
