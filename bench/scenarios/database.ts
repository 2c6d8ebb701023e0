import { join } from "node:path";
import { startConnect } from "../../test/support/connect.js";
import type { Database } from "../../test/support/database.js";
import { ADVISED, debeziumConfig } from "../../test/support/debezium.js";
import { postgresBin, startPostgres } from "../../test/support/postgres.js";
import { runProcess } from "../../test/support/processes.js";
import { startAlluvium, type Timed, timeCommand } from "../alluvium.js";
import { type Lab, PARTITIONS } from "../lab.js";
import { count, type Findings, megabytes, percent, type Result, rate } from "../results.js";
import { baseRowsSql, columnsOf, type Workload } from "../workload.js";

const TYPES = { BIGINT: "bigint", DOUBLE: "float8", BOOLEAN: "boolean", STRING: "text" };

export async function database(lab: Lab): Promise<Findings> {
  const server = await startPostgres();
  try {
    const workload = lab.workload(0);
    await createTable(lab, server, "orders", workload);
    const began = performance.now();
    await psql(server, "\\copy orders TO '/dev/null'");
    const copyRate = workload.rows / ((performance.now() - began) / 1000);
    const beside = (command: string, { seconds, peakBytes }: Timed): Result => {
      const share = workload.rows / seconds / copyRate;
      return {
        measure: `\`${command}\` of ${count(workload.rows)} rows from PostgreSQL`,
        found: `${rate(workload.rows / seconds)} rows a second in ${megabytes(peakBytes)}: ${percent(share)} of \`psql\`'s ${rate(copyRate)}`,
      };
    };

    const path = lab.newPath();
    const source = { file: { path: `${path}.jsonl` } };
    const pipeline = { source, table: { path }, database: { url: server.readerUrl, table: "orders" } };
    const backfill = beside("backfill", await timeCommand("backfill", path, pipeline));
    await lab.check(path, workload);
    await lab.settle();
    const verify = beside("verify", await timeCommand("verify", path, pipeline));
    return { results: [backfill, verify, await snapshotThroughKafka(lab, server)] };
  } finally {
    await server.stop();
  }
}

async function psql({ url }: Database, command: string): Promise<void> {
  await runProcess(join(await postgresBin(), "psql"), ["--no-psqlrc", "--command", command, url]);
}

async function createTable(lab: Lab, server: Database, table: string, workload: Workload): Promise<void> {
  await server.sql(`CREATE TABLE ${table} (${columnsOf(workload).map(({ name, type }) => `${name} ${TYPES[type]}`)})`);
  await psql(server, `\\copy ${table} FROM '${await lab.export(baseRowsSql(workload), "csv")}' (FORMAT csv, HEADER)`);
  await server.sql(`ALTER TABLE ${table} ADD PRIMARY KEY (id)`);
  await server.sql(`VACUUM ANALYZE ${table}`);
  await server.sql("CHECKPOINT");
  await lab.settle();
}

/** Of fewer rows, since each takes kilobytes in Kafka. */
async function snapshotThroughKafka(lab: Lab, server: Database): Promise<Result> {
  const workload = lab.workload(0, { rows: lab.sizes.rows / 10 });
  await createTable(lab, server, "fewer", workload);
  const kafka = await lab.kafka();
  const topic = await kafka.createTopic({ name: "bench.public.fewer", partitions: PARTITIONS });
  const connect = await startConnect(kafka, { fast: true });
  try {
    const path = lab.newPath();
    const daemon = startAlluvium(path, {
      source: { kafka: { brokers: kafka.brokers, topics: [topic] } },
      table: { path },
    });
    const began = performance.now();
    const only = { "table.include.list": "public.fewer" };
    await connect.add("bench", { ...debeziumConfig(server, kafka, "bench"), ...ADVISED.postgres, ...only });
    await daemon.untilApplied(workload.rows);
    const seconds = (performance.now() - began) / 1000;
    await daemon.stop();
    await lab.check(path, workload);
    return {
      measure: `Debezium's snapshot of ${count(workload.rows)} such rows, through Kafka`,
      found: `${rate(workload.rows / seconds)} rows a second`,
    };
  } finally {
    await connect.stop();
  }
}
