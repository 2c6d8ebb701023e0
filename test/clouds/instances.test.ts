import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { comparable, liveTopic } from "../kafka/live-topic.js";
import { readWithDeltaRs } from "../support/delta-rs.js";
import { Dice } from "../support/dice.js";
import { sharedKafka } from "../support/kafka.js";
import { eventually, testProject } from "../support/project.js";
import { sharedAzurite, sharedFakeGcs } from "./emulators.js";

const KILLS = 4;
/** Repeats would hide in an upsert, so an append pipeline runs beside it. */
const MODES = ["upsert", "append"] as const;

test.each([
  ["Azure", sharedAzurite],
  ["GCS", sharedFakeGcs],
])(`three instances on %s end with exact tables, through ${KILLS} kills`, async (cloud, sharedStore) => {
  const [kafka, store] = await Promise.all([sharedKafka(), sharedStore()]);
  const live = await liveTopic(kafka, cloud, 0.005);
  const lake = store.newLocation();
  const project = await testProject();
  await project.configure(
    {},
    {
      defaults: {
        source: { kafka: { brokers: kafka.brokers, topics: [live.topic], sessionTimeout: "3s" } },
        batch: { maxRecords: 200, maxWait: "200ms" },
        errors: { deadLetter: `${lake}/dead` },
      },
      pipelines: MODES.map((mode) => ({
        name: mode,
        table: { path: `${lake}/${mode}`, columns: { n: "BIGINT" } },
        apply: mode === "append" ? { mode } : { keys: ["id"] },
      })),
    },
  );
  const everyInstance = [];
  const start = () => {
    const cache = `${project.folder}/cache-${everyInstance.length}`;
    everyInstance.push(project.startDaemon({ ...store.envFor(store.origin), ALLUVIUM_CACHE_PATH: cache }));
    return everyInstance.at(-1);
  };
  const feedUntilItCommits = (instance) =>
    instance.until(async () => {
      await Promise.all([live.produce(30), sleep(400)]);
      return instance.batches().length > 0;
    });

  const dice = new Dice(`kills on ${cloud}`);
  const running = [start(), start(), start()];
  for (const instance of running) await feedUntilItCommits(instance);
  for (let kill = 0; kill < KILLS; kill++) {
    const victim = running.shift();
    await feedUntilItCommits(victim);
    const committed = victim.batches().length;
    // That is several batches for each, so the kill comes in the middle of their work.
    await live.produce(900);
    await victim.until(() => victim.batches().length > committed);
    await sleep(dice.between(0, 150));
    victim.child.kill("SIGKILL");
    running.push(start());
  }
  await feedUntilItCommits(running.at(-1));

  const read = (name) => readWithDeltaRs(`${lake}/${name}`, store.storageOptions);
  const rowsOf = async (mode) => comparable(await read(mode));
  for (const mode of MODES) await eventually(() => rowsOf(mode), 1000).toEqual(live.expected(mode));
  await eventually(async () => (await read("dead")).length, 1000).toBe(MODES.length * live.badRecords());
  for (const { child } of running) child.kill("SIGTERM");
  for (const instance of running) expect(await instance.ended).toMatchObject({ status: 0 });
  for (const mode of MODES) {
    expect(await rowsOf(mode)).toEqual(live.expected(mode));
    const batches = everyInstance.flatMap((instance) => instance.batches()).filter(({ name }) => name === mode);
    expect(new Set(batches.map(({ batchId }) => batchId)).size).toBe(batches.length);
  }
  expect(live.badRecords()).toBeGreaterThan(0);
  expect(await read("dead")).toHaveLength(MODES.length * live.badRecords());
});
