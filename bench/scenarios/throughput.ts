import { stat } from "node:fs/promises";
import { type Finished, type RunOptions, runAlluvium, startAlluvium } from "../alluvium.js";
import type { Lab } from "../lab.js";
import { mergeWithDeltaRs } from "../peers/delta-rs.js";
import { mergeWithDuckLake } from "../peers/ducklake.js";
import { streamWithFlink } from "../peers/flink.js";
import { RELEASE, releaseCli } from "../peers/release.js";
import { streamWithSpark } from "../peers/spark.js";
import { count, type Findings, megabytes, percent, rate, ratio, time } from "../results.js";
import { columnsOf, type Workload } from "../workload.js";

const RESTART_EVENTS = 1000;
/** Enough for Paimon to compact more than once, and for two rounds of DuckLake's maintenance. */
const COMPACTING_PEERS_BATCHES = 20;

/** Applies a workload in batches of the lab's size, and checks the table. */
export async function ingest(lab: Lab, workload: Workload, source: object, side: RunOptions = {}) {
  const table = await lab.table(workload);
  await lab.settle();
  const pipeline = { source, table: { path: table }, batch: { maxRecords: lab.sizes.batchEvents } };
  const run = await runAlluvium(table, pipeline, side);
  await lab.check(table, workload);
  return { ...run, table };
}

export async function fromKafka(lab: Lab): Promise<Findings> {
  const { batches } = lab.sizes;
  const long = lab.workload(batches);
  const backlog = await lab.kafkaSource(await lab.eventFile(long));
  const ours = await ingest(lab, long, backlog);
  const release = await ingest(lab, long, backlog, { cli: await releaseCli() });

  // Spark and delta-rs would take many minutes over the whole backlog, so they get a tenth of it, and so do we once more.
  const short = lab.workload(Math.max(5, batches / 10));
  const source = await lab.kafkaSource(await lab.eventFile(short));
  const oursShort = await ingest(lab, short, source);
  const deltaRs = await mergeWithDeltaRs(lab, short, source.kafka);
  const spark = await streamWithSpark(lab, short, source.kafka);

  const after = { ...short, events: short.events + RESTART_EVENTS };
  await lab.extendTopic(source.kafka, after, short.events);
  await lab.settle();
  const restarted = startAlluvium(oursShort.table, { source, table: { path: oursShort.table } }, { once: true });
  const restartMs = ((await restarted.finished).batches[0]?.at ?? Number.NaN) - restarted.startedAt;
  await lab.check(oursShort.table, after);
  const sparkRestartMs = await spark.restart(after);

  const medium = lab.workload(COMPACTING_PEERS_BATCHES);
  await lab.extendTopic(source.kafka, medium, after.events);
  const peers = Object.entries({
    [`Alluvium ${RELEASE.name}`]: release,
    "DuckDB with DuckLake": await mergeWithDuckLake(lab, medium, source.kafka),
    "Flink with Paimon": await streamWithFlink(lab, medium, source.kafka),
    "delta-rs": deltaRs,
    Spark: spark,
  }).sort(([, left], [, right]) => right.eventsPerSecond - left.eventsPerSecond);

  return {
    bars: {
      Alluvium: ours.eventsPerSecond,
      ...Object.fromEntries(peers.map(([name, peer]) => [name, peer.eventsPerSecond])),
    },
    results: [
      { measure: `Events a second, Kafka to commit, over ${batches} batches`, found: rate(ours.eventsPerSecond) },
      ...peers.map(([name, { eventsPerSecond }]) => ({
        measure: `The same, against ${name}`,
        found: `${ratio(ours.eventsPerSecond / eventsPerSecond)} its ${rate(eventsPerSecond)}`,
      })),
      {
        measure: "Peak memory",
        found: [megabytes(ours.peakBytes), ...peers.map(([name, peer]) => `${name} ${megabytes(peer.peakBytes)}`)].join(
          "; ",
        ),
      },
      {
        measure: `Peak memory with a backlog of ${count(short.events)}, not ${count(long.events)}`,
        found: megabytes(oursShort.peakBytes),
      },
      {
        measure: "Restart to first commit",
        found: `${time(restartMs)}; Spark ${time(sparkRestartMs)}`,
      },
    ],
  };
}

export async function fromFile(lab: Lab): Promise<Findings> {
  const workload = lab.workload(lab.sizes.batches);
  const path = await lab.eventFile(workload);
  const ours = await ingest(lab, workload, { file: { path } });
  const release = await ingest(lab, workload, { file: { path } }, { cli: await releaseCli() });
  const threaded = await ingest(lab, workload, { file: { path } }, { settings: { workerThreads: 2 } });
  const { eventsPerSecond, peakBytes } = ours;
  const bare = await parseAndWrite(lab, workload, path);
  const eventBytes = count((await stat(path)).size / workload.events);
  return {
    results: [
      {
        measure: `Events a second from a file (${eventBytes} bytes each)`,
        found: `${rate(eventsPerSecond)} in ${megabytes(peakBytes)}: ${percent(eventsPerSecond / bare)} of the ${rate(bare)} at which DuckDB only parses and writes them`,
      },
      {
        measure: `The same, against Alluvium ${RELEASE.name}`,
        found: `${ratio(eventsPerSecond / release.eventsPerSecond)} its ${rate(release.eventsPerSecond)} in ${megabytes(release.peakBytes)}`,
      },
      {
        measure: "The main thread's share of the processor time",
        found: `${mainThreadShare(ours)}; Alluvium ${RELEASE.name} ${mainThreadShare(release)}`,
      },
      {
        measure: "The same with `workerThreads: 2`",
        found: `${mainThreadShare(threaded)}, at ${rate(threaded.eventsPerSecond)} events a second in ${megabytes(threaded.peakBytes)}`,
      },
    ],
  };
}

function mainThreadShare({ processorTime: { mainThread, allThreads } }: Finished): string {
  return `${percent(mainThread / allThreads)} of ${time(allThreads * 1000)}`;
}

/** DuckDB only parses the events, with their types given, and writes them to Parquet. */
async function parseAndWrite(lab: Lab, workload: Workload, path: string): Promise<number> {
  const row = `STRUCT(${columnsOf(workload)
    .map(({ name, type }) => `${name} ${type}`)
    .join(", ")})`;
  const types = `{before: '${row}', after: '${row}', source: 'STRUCT(lsn BIGINT, ts_ms BIGINT, snapshot STRING)', op: 'STRING'}`;
  const events = `read_json('${path}', format = 'newline_delimited', columns = ${types})`;
  await lab.settle();
  const began = performance.now();
  await lab.export(
    `SELECT coalesce(after.id, before.id) AS id, after.* EXCLUDE (id), source.*, op FROM ${events}`,
    "parquet",
  );
  return (workload.events * 1000) / (performance.now() - began);
}
