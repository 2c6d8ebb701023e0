import { rm } from "node:fs/promises";
import type { Lab, Topic } from "../lab.js";
import { baseRowsSql, columnsOf, type Workload } from "../workload.js";
import { PARALLELISM, prepareFlink } from "./flink-cluster.js";
import { type Measured, measuredFrom } from "./report.js";

const TABLE = "paimon.`default`.orders";
const TABLE_OPTIONS = {
  // Paimon advises one writer a bucket, and 200 MB to 1 GB in each.
  bucket: PARALLELISM,
  "deletion-vectors.enabled": true,
  "sequence.field": "lsn",
  "rowkind.field": "kind",
};

/** A streaming job from the topic into a Paimon table with a primary key, whose writers also compact it. */
export async function streamWithFlink(lab: Lab, workload: Workload, topic: Topic): Promise<Measured> {
  const folder = lab.newPath();
  const flink = await prepareFlink(folder);
  const columns = columnsOf(workload);
  const typed = columns.map(({ name, type }) => `${name} ${type}`).join(", ");
  const catalog = `CREATE CATALOG paimon ${withOptions({ type: "paimon", warehouse: `file://${folder}/lake` })}`;
  const csvTable = (path: string, more: object = {}): string =>
    `CREATE TABLE csv (${typed}) ${withOptions({ connector: "filesystem", format: "csv", path, ...more })}`;

  // Several files, since Flink gives each to one reader.
  const rows = `${folder}/before`;
  await lab.withDuckDb((duckDb) =>
    duckDb.run(`COPY (${baseRowsSql(workload)}) TO '${rows}' (FORMAT csv, HEADER false, FILE_SIZE_BYTES '32MB')`),
  );
  await flink.batch([
    catalog,
    csvTable(rows),
    `CREATE TABLE ${TABLE} (${typed}, lsn BIGINT, kind STRING, PRIMARY KEY (id) NOT ENFORCED) ${withOptions(TABLE_OPTIONS)}`,
    // Fully compacted, so that the stream inherits no work.
    `INSERT INTO ${TABLE} /*+ OPTIONS('full-compaction.delta-commits' = '1') */ SELECT *, 1, '+I' FROM csv`,
  ]);
  await rm(rows, { recursive: true });

  await lab.settle();
  const { batchEvents } = lab.sizes;
  const values = columns.slice(1).map(({ name }) => `e.\`after\`.${name}`);
  const output = await flink.stream(
    [
      catalog,
      eventsTable(typed, topic),
      `INSERT INTO ${TABLE}
         SELECT coalesce(e.\`after\`.id, e.\`before\`.id), ${values.join(", ")}, e.source.lsn, IF(op = 'd', '-D', '+I')
         FROM events e WHERE counted()`,
    ],
    { batchEvents, batches: workload.events / batchEvents },
  );

  const names = columns.map(({ name }) => name);
  await flink.batch([catalog, csvTable(`${folder}/after`), `INSERT INTO csv SELECT ${names.join(", ")} FROM ${TABLE}`]);
  const types = columns.map(({ name, type }) => `${name}: '${type}'`);
  const found = `FROM read_csv('${folder}/after/part-*', header = false, columns = {${types.join(", ")}})`;
  await lab.checkDigest("Paimon's table", await lab.digestOf(found, workload), workload);
  await rm(folder, { recursive: true });
  return measuredFrom(output, workload);
}

/** Plain JSON, since the format `debezium-json` refuses an update that has no `before`. */
function eventsTable(typedColumns: string, { brokers, topics }: Topic): string {
  const options = withOptions({
    connector: "kafka",
    format: "json",
    topic: topics.join(";"),
    "properties.bootstrap.servers": brokers.join(),
    "scan.startup.mode": "earliest-offset",
    "scan.bounded.mode": "latest-offset",
  });
  return `CREATE TABLE events (\`before\` ROW<id BIGINT>, \`after\` ROW<${typedColumns}>, source ROW<lsn BIGINT>, op STRING) ${options}`;
}

function withOptions(options: object): string {
  const pairs = Object.entries(options).map(([name, value]) => `'${name}' = '${value}'`);
  return `WITH (${pairs.join(", ")})`;
}
