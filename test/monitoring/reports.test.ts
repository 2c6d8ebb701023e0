import { expect, test } from "vitest";
import { Metrics } from "../../src/monitoring/metrics.js";
import { statusPage } from "../../src/monitoring/page/status-page.js";
import { StatusBoard } from "../../src/monitoring/status-board.js";
import { change, eventually, testProject } from "../support/project.js";
import { ORDERS, stateEvent, textAfter } from "./events.js";

const ROUTED = { table: { path: "lake/{table}" } };
const to = (table: string, id: number | null, source = {}) => change("c", { id }, id ?? 0, { table, ...source });
const many = (count: number, table: string) => Array.from({ length: count }, (_, index) => to(table, index + 1));

/** One metric's values after these events, by the last part of the table's path. */
async function valuesOf(name: string, events, nowMs?: number) {
  const lines = (await textAfter(events, nowMs)).matchAll(
    new RegExp(`^alluvium_${name}\\{pipeline="\\w+",table=".*/(.*?)"\\} (.*)$`, "gm"),
  );
  return Object.fromEntries([...lines].map(([, table, value]) => [table, Number(value)]));
}

test("a routed pipeline's template is no running table", async () => {
  const project = await testProject(ROUTED);
  await project.feed([to("a", 1)]);
  const { events } = await project.runOnce();
  expect(await valuesOf("pipeline_up", events)).toEqual({ a: 1 });
  expect((await textAfter(events)).match(/state="running"\} 1/g)).toHaveLength(1);

  const board = new StatusBoard();
  board.record(stateEvent("running", undefined, { pipeline: "p", table: "lake/{table}" }));
  expect(statusPage(board.notableTables, 0)).toContain("0 of 0 running");
});

test("the tables of a pipeline that stops as a whole are down until it is mended", async () => {
  const project = await testProject(ROUTED);
  await project.feed([to("a", 1), "{broken"]);
  const daemon = await project.start();
  await eventually(() => valuesOf("pipeline_up", daemon.events)).toEqual({ a: 0, "{table}": 0 });
  expect(daemon.error("a")).toContain("line 2");

  await project.cli("offsets", "--skip", "file:in.jsonl=2", "--reason", "broken");
  await project.feed([to("a", 2)]);
  await eventually(() => valuesOf("pipeline_up", daemon.events)).toEqual({ a: 1 });
});

test("tables on one lane share its backlog out, and a stopped one counts its own records", async () => {
  const project = await testProject({ ...ROUTED, batch: { maxRecords: 10 } });
  await project.feed([1, 2, 3].flatMap(() => [...many(9, "a"), to("b", 1)]));
  const { events } = await project.runOnce();
  const firstLags = (table) => events.find((e) => e.kind === "lag" && e.records > 0 && e.table.endsWith(table)).records;
  expect([firstLags("/a"), firstLags("/b")]).toEqual([18, 2]);

  await project.feed([to("b", null), ...many(25, "a"), ...many(4, "b")]);
  const run = await project.runOnce();
  expect([run.lag("a"), run.lag("b")]).toEqual([0, 5]);
  expect((await project.cli("status")).stdout).toContain("up to 30 records");
});

test.each([
  ["a delete under arrival order", 2000, change("d", { id: 1 }, 2, { ts_ms: 2000 })],
  ["a heartbeat", 3000, '{"ts_ms":3000}'],
])("a restart keeps the time of %s and of the last commit, even on a stopped table", async (_, epochMs, record) => {
  const project = await testProject({ apply: { keys: ["id"], sequenceBy: "arrival" }, batch: { maxRecords: 1 } });
  await project.feed([to("a", 1, { ts_ms: 1000 }), record]);
  await project.runOnce();
  await project.feed(["{broken"]);
  const { events } = await project.runOnce();

  expect(await valuesOf("source_timestamp_seconds", events)).toEqual({ t: epochMs / 1000 });
  const { lastUpdated } = (await project.actions("txn")).findLast(({ appId }) => appId === "p");
  expect(await valuesOf("last_commit_timestamp_seconds", events)).toEqual({ t: lastUpdated / 1000 });
});

test("a time from the future is not stored", async () => {
  const project = await testProject();
  await project.feed([to("a", 1, { ts_ms: Date.now() * 2 })]);
  await project.runOnce();
  const { t } = await valuesOf("source_timestamp_seconds", (await project.runOnce()).events);
  expect(t * 1000).toBeLessThanOrEqual(Date.now());
});

test("a long batch's time counts as it passes, and not all at its commit", async () => {
  const metrics = new Metrics(1024);
  const busyAt = async (nowMs) => Number(/^alluvium_busy_seconds_total.* (.*)$/m.exec(await metrics.text(nowMs))[1]);
  metrics.record({ ...ORDERS, kind: "busy", isBusy: true }, 1000);
  expect([await busyAt(16_000), await busyAt(31_000)]).toEqual([15, 30]);
  metrics.record({ ...ORDERS, kind: "busy", isBusy: false }, 36_000);
  expect(await busyAt(46_000)).toBe(35);
});
