import { NO_ROWS } from "../../src/model/progress.js";
import { Metrics } from "../../src/monitoring/metrics.js";

export const ORDERS = { pipeline: "shop", table: "lake/orders" };
export const COMMITTED_MS = Date.UTC(2026, 0, 1);

export function batchEvent(progress = {}, origin = ORDERS) {
  return {
    ...origin,
    kind: "batch",
    progress: {
      name: origin.pipeline,
      table: origin.table,
      batchId: 0,
      version: 0,
      timestamp: new Date(COMMITTED_MS).toISOString(),
      numInputRows: 10,
      numInputBytes: 1000,
      numOutputBytes: 400,
      inputRowsPerSecond: 5,
      processedRowsPerSecond: 50,
      durationMs: { triggerExecution: 200, decode: 20, merge: 100, write: 50, commit: 30 },
      rows: { ...NO_ROWS, inserted: 6, updated: 3, stale: 1 },
      ...progress,
    },
  };
}

export function stateEvent(state, message?, origin = ORDERS) {
  return { ...origin, kind: "state", state, ...(message && { error: new Error(message) }) };
}

export const EVERY_KIND = [
  stateEvent("running"),
  batchEvent(),
  batchEvent({ batchId: 1 }),
  { ...ORDERS, kind: "rejected", rejected: 2 },
  { ...ORDERS, kind: "files", health: { files: 3, bytes: 900, storedRows: 20, maskedRows: 5 } },
  { ...ORDERS, kind: "source-time", epochMs: 7000 },
  { ...ORDERS, kind: "source-time", epochMs: 6000 },
  { ...ORDERS, kind: "lag", records: 40, retentionHeadroom: 0.75 },
  { ...ORDERS, kind: "conflict" },
  { ...ORDERS, kind: "catalog", catalog: "glue", error: new Error("down") },
  { ...ORDERS, kind: "verify", error: new Error("denied") },
  { ...ORDERS, kind: "verified", verification: { atMs: 9000, differing: 3, equalAtMs: 8000 } },
  { ...ORDERS, kind: "upkeep", task: "vacuum", durationMs: 500 },
  { ...ORDERS, kind: "upkeep", task: "vacuum", durationMs: 250, error: new Error("no") },
];

export function textAfter(events, nowMs = COMMITTED_MS) {
  const metrics = new Metrics(1024);
  for (const event of events) metrics.record(event);
  return metrics.text(nowMs);
}
