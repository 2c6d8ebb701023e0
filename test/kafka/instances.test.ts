import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { readWithDeltaRs } from "../support/delta-rs.js";
import { startKafka } from "../support/kafka.js";
import { eventually, testProject } from "../support/project.js";
import { startS3 } from "../support/s3.js";
import { comparable, liveTopic } from "./live-topic.js";

/** Records keep coming at this pace however slow the machine is, so that no instance gets a lull to commit in. */
const PACE_MS = 700;
/** Enough for a rebalance on a busy machine. An instance that takes longer to commit is starved. */
const TURN_LIMIT_MS = 120_000;
const MODES = ["upsert", "append"] as const;

test("three instances on S3 end with exact tables, through a kill, a freeze, and restarts of broker and store", async () => {
  const [kafka, s3] = await Promise.all([startKafka(), startS3()]);
  onTestFinished(async () => void (await Promise.all([kafka.stop(), s3.close()])));
  const live = await liveTopic(kafka, "instances");
  const tables = { upsert: s3.newLocation(), append: s3.newLocation() };
  const project = await testProject();
  await project.configure(
    {},
    {
      s3: s3.settings,
      defaults: {
        source: { kafka: { brokers: kafka.brokers, topics: [live.topic], sessionTimeout: "6s" } },
        batch: { maxRecords: 200, maxWait: "300ms" },
      },
      pipelines: [
        { name: "upsert", table: { path: tables.upsert }, apply: { keys: ["id"] } },
        { name: "append", table: { path: tables.append }, apply: { mode: "append" } },
      ],
    },
  );
  let started = 0;
  const start = () => project.startDaemon({ ...s3.env, ALLUVIUM_CACHE_PATH: `${project.folder}/cache-${started++}` });
  const readiness = async (instance) => (await fetch(`${await instance.url()}/readyz`)).status;
  /** Keeps records coming until each of these instances has committed another batch to each table. */
  const untilEachCommits = async (instances) => {
    const before = instances.map((instance) => instance.batches().length);
    const hasCommitted = (instance, index) =>
      MODES.every((mode) =>
        instance
          .batches()
          .slice(before[index])
          .some(({ name }) => name === mode),
      );
    const produceAndLook = async () => {
      await Promise.all([live.produce(30), sleep(PACE_MS)]);
      return instances.map(hasCommitted);
    };
    await expect.poll(produceAndLook, { timeout: TURN_LIMIT_MS }).toEqual(instances.map(() => true));
  };
  const rowsOf = async (mode) => comparable(await readWithDeltaRs(tables[mode], s3.storageOptions));
  const untilTablesAreExact = async () => {
    for (const mode of MODES) await eventually(() => rowsOf(mode), 1000).toEqual(live.expected(mode));
  };

  const [killed, frozen, steady] = [start(), start(), start()];
  await untilEachCommits([killed, frozen, steady]);

  const committed = () => killed.batches().length + frozen.batches().length;
  const committedBefore = committed();
  await live.produce(3000);
  // That is several batches for each, so the signals come in the middle of their work.
  await steady.until(() => committed() > committedBefore);
  killed.child.kill("SIGKILL");
  frozen.child.kill("SIGSTOP");
  const successor = start();
  await untilEachCommits([steady, successor]);
  // The frozen one wakes only after the others have taken over its partitions and its half-done batch.
  await untilTablesAreExact();
  frozen.child.kill("SIGCONT");
  const instances = [frozen, steady, successor];
  await untilEachCommits(instances);

  await s3.stop();
  await live.produce(300);
  await eventually(() => readiness(steady)).toBe(503);
  await s3.restart();
  await untilEachCommits(instances);

  await live.produce(300);
  await kafka.kill();
  await eventually(() => readiness(steady)).toBe(503);
  await kafka.restart();
  await untilEachCommits(instances);

  await untilTablesAreExact();
  await eventually(() => Promise.all(instances.map(readiness))).toEqual([200, 200, 200]);
  for (const { child } of instances) child.kill("SIGTERM");
  for (const instance of instances) expect(await instance.ended).toMatchObject({ status: 0 });
  for (const mode of MODES) {
    expect(await rowsOf(mode)).toEqual(live.expected(mode));
    const ids = [killed, ...instances].flatMap((instance) => instance.batches()).filter(({ name }) => name === mode);
    expect(new Set(ids.map(({ batchId }) => batchId)).size).toBe(ids.length);
  }
});
