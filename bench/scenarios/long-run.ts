import { runDeltaRs } from "../../test/support/delta-rs.js";
import { runAlluvium } from "../alluvium.js";
import type { Lab } from "../lab.js";
import { count, type Findings, megabytes, ratio, time } from "../results.js";
import { median, memoryNow } from "../usage.js";

const BATCH_EVENTS = 100;
/** Batches are compared by the median of this many, since single ones vary with the upkeep beside them. */
const WINDOW = 100;

export async function longRun(lab: Lab): Promise<Findings> {
  const total = lab.sizes.quick ? 400 : 5000;
  const workload = { rows: lab.sizes.rows / 10, events: total * BATCH_EVENTS };
  const [table, path] = [await lab.table(workload), await lab.eventFile(workload)];
  await lab.settle();
  const memory: number[] = [];
  const { batches } = await runAlluvium(
    table,
    { source: { file: { path } }, table: { path: table }, batch: { maxRecords: BATCH_EVENTS } },
    { onBatch: ({ batchId }, pid) => batchId < total - 10 && memory.push(memoryNow(pid)) },
  );
  await lab.check(table, workload);

  const files = await runDeltaRs("result = len(deltalake.DeltaTable(table).file_uris())", { table });
  const times = batches.map(({ durationMs }) => durationMs.triggerExecution);
  const [early, late] = [median(times.slice(WINDOW / 2, WINDOW * 1.5)), median(times.slice(-WINDOW))];
  const [before, after] = [median(memory.slice(total / 5, total / 5 + WINDOW)), median(memory.slice(-WINDOW))];
  return {
    results: [
      {
        measure: `A batch of ${BATCH_EVENTS} after ${count(total)} such, on ${count(workload.rows)} rows`,
        found: `${time(late)}: ${ratio(late / early)} its time at batch 100; ${files} files`,
      },
      {
        measure: `Memory at batch ${count(total / 5)}, and at the last`,
        found: `${megabytes(before)}, ${megabytes(after)}`,
      },
    ],
  };
}
