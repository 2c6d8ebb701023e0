import { expect, onTestFinished, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { systemClock } from "../../src/model/clock.js";
import { AlluviumError } from "../../src/model/errors.js";
import { silentLogger } from "../../src/model/logger.js";
import { Metrics } from "../../src/monitoring/metrics.js";
import { runPipelines } from "../../src/pipeline/daemon.js";
import { openSource } from "../../src/sources/source-kinds.js";
import { openRuntime } from "../../src/table/runtime.js";
import { startUnity } from "../catalogs/unity-stand-in.js";
import { change, eventually, testProject } from "../support/project.js";

const DAY_MS = 86_400_000;
const NEEDS_DATABASE = /^alluvium_verify_/;

/** Every declared series, by name and further label, with its value. */
async function seriesOf(metrics: Metrics) {
  const text = await metrics.text(0);
  const served = [
    ...text.matchAll(/^(alluvium_\w+?)(?:_count)?(?:\{(?:.*,(?:result|phase|state|task)="(.*)"|.*)\})? (.*)$/gm),
  ];
  const series = served.map(([, name, label, value]) => [label ? `${name} ${label}` : name, Number(value)] as const);
  const unserved = [...text.matchAll(/^# TYPE (alluvium_\w+)/gm)].filter(
    ([, name]) => !served.some(([, other]) => other === name),
  );
  return [...series, ...unserved.map(([, name]) => [name, 0] as const)];
}

test("a running daemon can move every series that needs no database", async () => {
  const unity = { url: (await startUnity()).url, token: "dummy-token" };
  const project = await testProject({
    table: { path: "t", properties: { "delta.checkpointInterval": "1" }, catalog: { unity: "main.shop.t" } },
    errors: { deadLetter: "dead", maxRejected: 1 },
    upkeep: { purgeDeletedWithin: "1h" },
  });
  let aheadMs = 0;
  const clock = {
    ...systemClock,
    now: () => Date.now() + ++aheadMs,
    sleep: (ms, signal) => systemClock.sleep(ms / 50, signal),
  };
  const runtime = await openRuntime({ ...project.runtime.settings, unity }, silentLogger, { clock });
  const [settings] = (await loadConfig(project.config, { ALLUVIUM_UNITY_URL: unity.url })).pipelines;
  const table = await runtime.table(settings.table.path);
  const { log } = table;

  const metrics = new Metrics(1024);
  const moved = new Set<string>();
  const unmoved = async () => {
    const series = await seriesOf(metrics);
    for (const [name, value] of series) if (value > 0) moved.add(name);
    return [...new Set(series.map(([name]) => name))].filter((name) => !moved.has(name) && !NEEDS_DATABASE.test(name));
  };
  const stopping = new AbortController();
  // Only Kafka has a retention, so the file stands in for a topic.
  const asKafka = { ...settings, source: { kind: "kafka", startFrom: { kind: "earliest" } } };
  const ended = runPipelines(runtime, [asKafka], {
    once: false,
    signal: stopping.signal,
    openSource: (_, ...rest) => openSource(settings.source, ...rest),
  }).forEach((event) => {
    metrics.record(event);
    unmoved();
  });
  onTestFinished(async () => {
    stopping.abort();
    await ended;
    await runtime.close();
  });
  const untilMoved = (name: string) => eventually(() => moved.has(`alluvium_${name}`)).toBe(true);
  const row = (op, id, lsn) => change(op, { id, qty: lsn }, lsn, { ts_ms: 1000 });

  await project.feed(Array.from({ length: 5000 }, (_, id) => row("c", id, 10)));
  await untilMoved("batches_total");
  const tryCommit = log.tryCommit.bind(log);
  log.tryCommit = async (...args) => {
    log.tryCommit = tryCommit;
    await project.sql("ALTER TABLE t SET TBLPROPERTIES (owner = 'another writer')");
    return tryCommit(...args);
  };
  await project.feed([row("u", 1, 20), row("u", 1, 21), row("u", 2, 5), row("d", 3, 22), "not JSON"]);
  await untilMoved("rows_total rejected");
  aheadMs += 2 * DAY_MS;
  await untilMoved("upkeep_runs_total compact");
  await untilMoved("upkeep_runs_total expire-markers");

  // The store goes out of reach just after a commit, when all upkeep is due.
  let committed = await table.refresh();
  const [latest, checkpoint] = [log.latest, log.checkpoint];
  log.tryCommit = async (...args) => {
    const outcome = await tryCommit(...args);
    committed = outcome.snapshot ?? committed;
    // A checkpoint that is still under way would keep this commit from starting one.
    await table.finish();
    aheadMs += 2 * DAY_MS;
    log.latest = log.checkpoint = () => Promise.reject(new AlluviumError("transient", "out of reach"));
    return outcome;
  };
  await project.feed([row("u", 1, 30)]);
  await untilMoved("table_state waiting");
  // Upkeep that was under way at the commit has missed it, and no tick starts it again while the store is out of reach.
  await eventually(() => {
    table.announceCommit(committed);
    return moved.has("alluvium_upkeep_failures_total vacuum");
  }).toBe(true);
  Object.assign(log, { tryCommit, latest, checkpoint });

  await project.feed(["not JSON", "nor this"]);
  await eventually(unmoved).toEqual([]);
  expect(moved).toContain("alluvium_upkeep_failures_total checkpoint");
});
