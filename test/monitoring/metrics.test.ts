import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { batchEvent, COMMITTED_MS, EVERY_KIND, ORDERS, stateEvent, textAfter } from "./events.js";

/** The series of the orders table, by name and any further label's value. */
function seriesIn(text) {
  const lines = text.matchAll(/^alluvium_(\w+)\{pipeline="shop",table="lake\/orders"(?:,\w+="(.*)")?\} (.*)$/gm);
  return Object.fromEntries(
    [...lines].map(([, name, label, value]) => [label ? `${name} ${label}` : name, Number(value)]),
  );
}

test("events add up to series", async () => {
  expect(seriesIn(await textAfter(EVERY_KIND))).toMatchObject({
    input_records_total: 20,
    input_bytes_total: 2000,
    output_bytes_total: 800,
    "rows_total inserted": 12,
    "rows_total deleted": 0,
    "rows_total stale": 2,
    "rows_total rejected": 2,
    batches_total: 2,
    batch_duration_seconds_count: 2,
    batch_duration_seconds_sum: 0.4,
    "batch_phase_seconds_total merge": 0.2,
    input_rows_per_second: 5,
    processed_rows_per_second: 50,
    lag_records: 40,
    retention_headroom_ratio: 0.75,
    last_commit_timestamp_seconds: COMMITTED_MS / 1000,
    source_timestamp_seconds: 7,
    commit_conflicts_total: 1,
    table_files: 3,
    table_masked_rows: 5,
    "upkeep_runs_total vacuum": 2,
    "upkeep_failures_total vacuum": 1,
    "upkeep_seconds_total vacuum": 0.75,
    pipeline_up: 1,
    "table_state running": 1,
    "table_state starting": 0,
  });
});

test("a table that stops at once has its counters at 0, and no gauge that would be a guess", async () => {
  const series = seriesIn(await textAfter([stateEvent("stopped", "bad")]));
  expect(series).toMatchObject({
    pipeline_up: 0,
    "table_state stopped": 1,
    "rows_total rejected": 0,
    batches_total: 0,
  });
  expect(series).not.toHaveProperty("lag_records");
  expect(series).not.toHaveProperty("source_timestamp_seconds");
});

test("the input rate falls to 0 on an idle table", async () => {
  expect(seriesIn(await textAfter(EVERY_KIND, COMMITTED_MS + 61_000)).input_rows_per_second).toBe(0);
});

test("a removed table leaves no series, and its neighbour keeps its own", async () => {
  const neighbour = batchEvent({}, { pipeline: "shop", table: "lake/users" });
  const text = await textAfter([...EVERY_KIND, neighbour, { ...ORDERS, kind: "removed" }]);
  expect(text).not.toContain("lake/orders");
  expect(text).toContain('alluvium_batches_total{pipeline="shop",table="lake/users"} 1');
});

test("the manual lists exactly the metrics that there are, and the alerts use no other", async () => {
  const namesIn = (text, pattern) => new Set([...text.matchAll(pattern)].map(([, name]) => name));
  const served = namesIn(await textAfter([]), /^# TYPE (alluvium_\w+)/gm);
  expect(namesIn(readFileSync("docs/monitoring.md", "utf8"), /^\| `(alluvium_\w+)/gm)).toEqual(served);
  expect([...served]).toEqual(
    expect.arrayContaining([...namesIn(readFileSync("dashboards/alerts.yml", "utf8"), /(alluvium_\w+)/g)]),
  );
});
