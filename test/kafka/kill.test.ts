import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { readWithDeltaRs } from "../support/delta-rs.js";
import { Dice } from "../support/dice.js";
import { sharedKafka } from "../support/kafka.js";
import { batchIds, testProject } from "../support/project.js";
import { comparable, liveTopic } from "./live-topic.js";

const KILLS = 20;

test(`a daemon that is killed ${KILLS} times while it ingests from six partitions loses and repeats nothing`, async () => {
  const kafka = await sharedKafka();
  const live = await liveTopic(kafka, "kill", 0.002);
  const pipeline = (mode: string) => ({
    name: mode,
    table: { path: mode, columns: { n: "BIGINT" } },
    apply: mode === "append" ? { mode } : { keys: ["id"] },
  });
  const project = await testProject();
  // Repeats would hide in an upsert, so an append pipeline runs beside it.
  await project.configure(
    {},
    {
      defaults: {
        source: { kafka: { brokers: kafka.brokers, topics: [live.topic], sessionTimeout: "1500ms" } },
        batch: { maxRecords: 40, maxWait: "20ms" },
        errors: { deadLetter: "dead" },
      },
      pipelines: [pipeline("upsert"), pipeline("append")],
    },
  );

  const dice = new Dice("kill times");
  await live.produce(600);
  for (let kill = 0; kill < KILLS; kill++) {
    await live.produce(150);
    const daemon = project.startDaemon();
    await daemon.until(() => daemon.batches().length > 0);
    // This only spreads the kills over a batch's steps. Any moment must do.
    await sleep(dice.between(0, 250));
    daemon.child.kill("SIGKILL");
    expect((await daemon.ended).signal).toBe("SIGKILL");
  }
  expect((await project.cli("run", "--once")).status).toBe(0);

  for (const mode of ["upsert", "append"] as const) {
    const table = join(project.folder, mode);
    expect(comparable(await readWithDeltaRs(table))).toEqual(live.expected(mode));
    const ids = await batchIds(table, mode);
    expect(ids).toEqual([...ids.keys()]);
    const stored = new Map((await project.actions("txn", mode)).map(({ appId, version }) => [appId, version]));
    expect(live.lastOffsets().map((_, partition) => stored.get(`${mode}:${live.topic}:${partition}`))).toEqual(
      live.lastOffsets(),
    );
  }
  expect(await project.rows("dead")).toHaveLength(2 * live.badRecords());
});
