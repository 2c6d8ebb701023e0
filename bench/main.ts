/** `npm run bench -- [--quick] [--chart FILE] [SCENARIO…]`. docs/performance.md has the method. */

import { writeFile } from "node:fs/promises";
import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { Lab } from "./lab.js";
import { barChart, count, type Findings, TABLE_HEAD, tableRow } from "./results.js";
import { aggregate } from "./scenarios/aggregate.js";
import { database } from "./scenarios/database.js";
import { formats } from "./scenarios/formats.js";
import { createTableAs, growth } from "./scenarios/growth.js";
import { latency } from "./scenarios/latency.js";
import { longRun } from "./scenarios/long-run.js";
import { objectStore } from "./scenarios/object-store.js";
import { scale } from "./scenarios/scale.js";
import { scaleLargeBatches } from "./scenarios/scale-large-batches.js";
import { shapes } from "./scenarios/shapes.js";
import { sqlMerge } from "./scenarios/sql-merge.js";
import { fromFile, fromKafka } from "./scenarios/throughput.js";

const SCENARIOS: Readonly<Record<string, (lab: Lab) => Promise<Findings>>> = {
  kafka: fromKafka,
  file: fromFile,
  latency,
  sql: sqlMerge,
  shapes,
  formats,
  aggregate,
  database,
  s3: objectStore,
  "long-run": longRun,
  scale,
  growth,
  "create-table-as": createTableAs,
  "scale-large-batches": scaleLargeBatches,
};

const { values, positionals } = parseArgs({
  options: { quick: { type: "boolean", default: false }, chart: { type: "string" } },
  allowPositionals: true,
});
const unknown = positionals.filter((name) => !Object.hasOwn(SCENARIOS, name));
if (unknown.length > 0) {
  console.error(`No scenario ${unknown.join(", ")}. There are: ${Object.keys(SCENARIOS).join(", ")}.`);
  process.exit(2);
}

const { quick } = values;
const lab = new Lab(
  quick
    ? { quick, rows: 500_000, batchEvents: 20_000, batches: 20 }
    : { quick, rows: 10_000_000, batchEvents: 100_000, batches: 50 },
);
process.on("SIGINT", () => process.exit(130));
console.log(
  `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.version}`,
);
console.log(`${count(lab.sizes.rows)} rows, batches of ${count(lab.sizes.batchEvents)} events`);
if (quick) console.log("A quick run tries the harness. Its figures do not compare with those of the full sizes.");
console.log(`\n${TABLE_HEAD}`);
for (const [name, scenario] of Object.entries(SCENARIOS)) {
  if (positionals.length > 0 && !positionals.includes(name)) continue;
  const { results, bars } = await scenario(lab);
  for (const result of results) console.log(tableRow(result));
  if (bars && values.chart) await writeFile(values.chart, barChart("Events a second, from Kafka to commit", bars));
}
process.exit(0);
