import { type Lab, PARTITIONS, type Topic } from "../lab.js";
import type { Workload } from "../workload.js";
import { type Measured, measuredFrom } from "./report.js";

export async function mergeWithDeltaRs(lab: Lab, workload: Workload, { brokers, topics }: Topic): Promise<Measured> {
  const { batchEvents } = lab.sizes;
  const batches = workload.events / batchEvents;
  const table = await lab.table(workload, "delta-rs");
  await lab.settle();
  const output = await lab.python(
    "delta_rs_merge.py",
    ...[brokers, topics, PARTITIONS, table, batchEvents, batches].map(String),
  );
  await lab.check(table, workload);
  return measuredFrom(output, workload);
}
