import { appendFile, readFile, rm, writeFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { startAlluvium } from "../alluvium.js";
import type { Lab } from "../lab.js";
import { count, type Findings, megabytes, ratio, time } from "../results.js";
import { cpuSeconds, median } from "../usage.js";
import { CHANGED } from "../workload.js";

const BATCH_EVENTS = 1000;
const WARM_UP = 5;
const MEASURED = 30;

export async function scale(lab: Lab): Promise<Findings> {
  const { rows } = lab.sizes;
  const [small, large] = [await smallBatches(lab, rows), await smallBatches(lab, rows * 10)];
  return {
    results: [
      {
        measure: `A batch of ${count(BATCH_EVENTS)} on ${count(rows * 10)} rows`,
        found: `${time(large.ms)} in ${megabytes(large.peakBytes)}: ${ratio(large.ms / small.ms)} its time on ${count(rows)}`,
      },
      {
        measure: "Before that, with an empty cache: a batch, and the time to index the keys",
        found: `${time(large.coldMs)}, ${time(large.indexingMs)}`,
      },
    ],
  };
}

async function smallBatches(lab: Lab, rows: number) {
  const workload = { rows, events: (WARM_UP + MEASURED) * BATCH_EVENTS };
  const table = await lab.table(workload);
  const lines = (await readFile(await lab.eventFile(workload), "utf8")).split(/(?<=\n)/);
  const path = lab.newPath();
  await writeFile(path, "");
  await lab.settle();
  const daemon = startAlluvium(table, {
    source: { file: { path } },
    table: { path: table },
    batch: { maxRecords: BATCH_EVENTS },
  });
  const feed = async (from: number, to: number): Promise<void> => {
    await appendFile(path, lines.slice(from * BATCH_EVENTS, to * BATCH_EVENTS).join(""));
    await daemon.untilApplied(to * BATCH_EVENTS);
  };

  await feed(0, WARM_UP);
  await untilIdle(daemon.pid);
  const indexingMs = performance.now() - daemon.startedAt;
  await feed(WARM_UP, WARM_UP + MEASURED);
  const { batches, peakBytes } = await daemon.stop();
  await lab.check(table, workload, { where: `(${CHANGED} OR id % 100 = 0)` });
  await rm(table, { recursive: true });
  const times = batches.map(({ durationMs }) => durationMs.triggerExecution);
  return { ms: median(times.slice(WARM_UP)), coldMs: median(times.slice(0, WARM_UP)), indexingMs, peakBytes };
}

export async function untilIdle(pid: number): Promise<void> {
  for (let before = -1; cpuSeconds(pid) - before > 0.05; await sleep(1000)) before = cpuSeconds(pid);
}
