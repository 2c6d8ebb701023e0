/** Each shape of table and of traffic, from a file, beside the first release. */
import { mkdir, rm } from "node:fs/promises";
import { basename, join } from "node:path";
import { type Finished, type RunOptions, runAlluvium, WARM_UP_BATCHES } from "../alluvium.js";
import type { CheckOptions, Lab } from "../lab.js";
import { RELEASE, releaseCli } from "../peers/release.js";
import { type Findings, megabytes, type Result, rate, ratio, time } from "../results.js";
import { CHANGED, eventsSql, keysOf, snapshotSql, type Workload } from "../workload.js";

const ROUTED_TABLES = 60;

interface Shape {
  readonly workload?: Partial<Workload>;
  readonly table?: object;
  readonly mode?: string;
  readonly batchEvents?: number;
  /** What to call the processor time of one batch, if that is reported too. */
  readonly batchCost?: string;
  readonly isRouted?: boolean;
  readonly check?: CheckOptions;
}

function shapesFor(rows: number): Readonly<Record<string, Shape>> {
  return {
    "The usual workload": {},
    "Batches of 100": {
      batchEvents: 100,
      batchCost: "Processor time of a batch of 100",
      workload: { events: rows / 10 },
    },
    "Nine in ten changes on the newest 1% of keys": { workload: { skewed: true } },
    "UUID keys": { workload: { key: "uuid" } },
    "Keys of two columns": { workload: { key: "composite" } },
    "Snowflake keys": { workload: { key: "snowflake" } },
    "A third of updates with a placeholder": { workload: { placeholders: true } },
    "100 columns, on a fifth of the rows": { workload: { columns: 100, rows: rows / 5 } },
    "`history` mode": { mode: "history", check: { current: '"__END_AT" IS NULL' } },
    "Change feed on": { table: { properties: { "delta.enableChangeDataFeed": "true" } } },
    "Deletion vectors off": { table: { properties: { "delta.enableDeletionVectors": "false" } } },
    "365 partitions, with scattered updates": { workload: { days: 365 }, table: { partitionBy: ["day"] } },
    [`${ROUTED_TABLES} routed tables that start empty`]: { isRouted: true, check: { where: CHANGED } },
    "A first snapshot": { workload: { snapshot: true, rows: 0 } },
  };
}

export async function shapes(lab: Lab): Promise<Findings> {
  const rows = lab.sizes.rows / 10;
  const release = await releaseCli();
  const results: Result[] = [];
  // They stay until the end, since ext4 can be slow to make files for some minutes after many were removed.
  const tables = lab.newPath();
  await mkdir(tables);
  for (const [name, shape] of Object.entries(shapesFor(rows))) {
    const workload = lab.workload(lab.sizes.batches / 5, { rows, ...shape.workload });
    const { measure, inputs } = await prepare(lab, shape, workload, tables);
    const [before, now] = [await measure({ cli: release }), await measure({})];
    for (const input of inputs) await rm(input);
    const found = `${rate(now.eventsPerSecond)} events a second in ${megabytes(now.peakBytes)}`;
    const beside = `${ratio(now.eventsPerSecond / before.eventsPerSecond)} the ${rate(before.eventsPerSecond)} of ${RELEASE.name}`;
    results.push({ measure: name, found: `${found}: ${beside}` });
    if (shape.batchCost) {
      const [was, is] = [processorMsPerBatch(before), processorMsPerBatch(now)];
      results.push({
        measure: shape.batchCost,
        found: `${time(is)}: ${ratio(is / was)} the ${time(was)} of ${RELEASE.name}`,
      });
    }
  }
  await rm(tables, { recursive: true });
  return { results };
}

function processorMsPerBatch({ processorTime, batches }: Finished): number {
  return (processorTime.allThreads * 1000) / (batches.length - WARM_UP_BATCHES);
}

/** Each side loads a table of its own from a snapshot, and is then timed on the changes. */
async function prepare(lab: Lab, shape: Shape, workload: Workload, folder: string) {
  const { isRouted, mode = "upsert", batchEvents = lab.sizes.batchEvents } = shape;
  const snapshot = !isRouted && workload.rows > 0 && (await lab.export(snapshotSql(workload), "json"));
  const changes = await lab.export(
    eventsSql(workload, 0, isRouted ? `'t' || (k % ${ROUTED_TABLES})` : undefined),
    "json",
  );
  const measure = async (side: RunOptions): Promise<Finished> => {
    const home = join(folder, basename(lab.newPath()));
    const table = { path: isRouted ? `${home}/{table}` : home, ...shape.table };
    const pipeline = { table, apply: { mode, keys: keysOf(workload) } };
    if (snapshot) await runAlluvium(home, { ...pipeline, source: { file: { path: snapshot } } }, side);
    await lab.settle();
    const timed = { ...pipeline, source: { file: { path: changes } }, batch: { maxRecords: batchEvents } };
    const run = await runAlluvium(home, timed, side);
    const tables = isRouted ? Array.from({ length: ROUTED_TABLES }, (_, index) => `${home}/t${index}`) : home;
    await lab.check(tables, workload, shape.check);
    return run;
  };
  return { measure, inputs: snapshot ? [snapshot, changes] : [changes] };
}
