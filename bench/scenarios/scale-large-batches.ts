/** Full batches where a key's row is hardest to find or to replace, on the usual table and on one ten times its size. */
import { mkdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { startAlluvium, WARM_UP_BATCHES } from "../alluvium.js";
import type { Lab } from "../lab.js";
import { count, type Findings, megabytes, type Result, ratio, time } from "../results.js";
import { baseRowsSql, CHANGED, eventsSql, type Workload } from "../workload.js";
import { untilIdle } from "./scale.js";

const MEASURED_BATCHES = 10;
/** The changed rows and a hundredth of the others. `created_at` counts up with the key, whatever its type. */
const CHECKED = `(${CHANGED} OR created_at % 100 = 0)`;

interface Case {
  readonly mode: "upsert" | "history";
  readonly workload?: Partial<Workload>;
}

const CASES: Readonly<Record<string, Case>> = {
  "with UUID keys": { mode: "upsert", workload: { key: "uuid" } },
  "in `history` mode": { mode: "history" },
};

export async function scaleLargeBatches(lab: Lab): Promise<Findings> {
  const { rows, batchEvents } = lab.sizes;
  const results: Result[] = [];
  for (const [name, each] of Object.entries(CASES)) {
    const [small, large] = [await timeBatches(lab, each, rows), await timeBatches(lab, each, rows * 10)];
    results.push(
      {
        measure: `A batch of ${count(batchEvents)} ${name}, on ${count(rows * 10)} rows`,
        found: `${time(large.ms)} in ${megabytes(large.peakBytes)}: ${ratio(large.ms / small.ms)} the ${time(small.ms)} on ${count(rows)}`,
      },
      {
        measure: `Before that, with an empty cache: ${WARM_UP_BATCHES} batches and any indexing`,
        found: `${time(large.warmUpMs)}; ${time(small.warmUpMs)} on ${count(rows)}`,
      },
    );
  }
  return { results };
}

async function timeBatches(lab: Lab, { mode, workload: variant }: Case, rows: number) {
  const warmUp = lab.workload(WARM_UP_BATCHES, { ...variant, rows });
  const workload = lab.workload(WARM_UP_BATCHES + MEASURED_BATCHES, { ...variant, rows });
  const [home, inbox] = [lab.newPath(), lab.newPath()];
  await lab.createTable(baseRowsSql(workload), home, mode === "history" ? "history" : "alluvium");
  await mkdir(inbox);
  await rename(await lab.export(eventsSql(warmUp), "json"), join(inbox, "1.json"));
  const measured = await lab.export(eventsSql(workload, warmUp.events), "json");
  await lab.settle();

  const daemon = startAlluvium(home, {
    source: { file: { path: inbox } },
    table: { path: home },
    apply: { mode, keys: ["id"] },
    batch: { maxRecords: lab.sizes.batchEvents },
  });
  await daemon.untilApplied(warmUp.events);
  await untilIdle(daemon.pid);
  const began = performance.now();
  await rename(measured, join(inbox, "2.json"));
  await daemon.untilApplied(workload.events);
  const { batches, peakBytes } = await daemon.stop();

  await lab.check(home, workload, { where: CHECKED, current: mode === "history" ? '"__END_AT" IS NULL' : "true" });
  for (const folder of [home, `${home}.cache`, inbox]) await rm(folder, { recursive: true, force: true });
  const ms = ((batches.at(-1)?.at ?? Number.NaN) - began) / MEASURED_BATCHES;
  return { ms, warmUpMs: began - daemon.startedAt, peakBytes };
}
