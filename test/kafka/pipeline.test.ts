import { rename } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sharedKafka } from "../support/kafka.js";
import { change, eventually, testProject } from "../support/project.js";

test("the runbook's entry for a retention gap", async () => {
  const kafka = await sharedKafka();
  const topic = await kafka.createTopic();
  const produce = (...values: string[]) =>
    kafka.produce(
      topic,
      values.map((value) => ({ value })),
    );
  const project = await testProject({ source: { kafka: { brokers: kafka.brokers, topics: [topic] } } });
  const streamed = (op: string, id: number, qty: number, lsn: number) => change(op, { id, qty }, lsn, { ts_ms: lsn });
  await produce(streamed("c", 1, 1, 10), streamed("c", 2, 2, 20));
  await project.runOnce();
  await produce(streamed("u", 1, 5, 30), streamed("d", 2, 2, 40), streamed("c", 3, 3, 50));
  await kafka.deleteBefore(topic, 4);

  const daemon = await project.start();
  await eventually(() => daemon.error()).toMatch(/offsets 2 to 3.*--accept-gap/);
  expect((await project.cli("offsets", "--accept-gap", "--reason", "retention overtook us")).stdout).toContain(
    "from 1 to 3",
  );
  await eventually(() => project.rows()).toHaveLength(3);

  await produce(
    ...[
      { id: 1, qty: 5 },
      { id: 3, qty: 3 },
    ].map((row) => change("r", row, 60, { ts_ms: 60, snapshot: "true" })),
  );
  await eventually(() => project.rows()).toContainEqual({ id: 1, qty: 5 });
  expect((await project.cli("sweep", "--table", "t", "--dry-run")).stdout).toBe("[dry run] t: 1 rows removed\n");
  expect(await project.rows()).toHaveLength(3);
  await project.cli("sweep", "--table", "t");
  expect(await project.rows()).toEqual([
    { id: 1, qty: 5 },
    { id: 3, qty: 3 },
  ]);
});

test("a topic that appears while a routed pipeline runs gets a table, and lag tools see the offsets", async () => {
  const kafka = await sharedKafka();
  const prefix = `shop${Date.now()}`;
  const source = {
    kafka: { brokers: kafka.brokers, topicPattern: `${prefix}\\..*`, groupId: prefix, startFrom: "latest" },
  };
  const project = await testProject({ source, table: { path: "lake/{topic}" }, apply: {} });
  const produce = (topic: string, id: number) =>
    kafka.produce(topic, [{ key: JSON.stringify({ id }), value: change("c", { id }, id) }]);
  const boats = await kafka.createTopic({ name: `${prefix}.boats` });
  await produce(boats, 1);
  // A run that meets no record must still remember where "latest" was.
  await project.runOnce();
  await produce(boats, 2);

  await project.start();
  await eventually(() => project.rows(`lake/${boats}`)).toEqual([{ id: 2 }]);
  const berths = await kafka.createTopic({ name: `${prefix}.berths` });
  await produce(berths, 3);
  await eventually(() => project.rows(`lake/${berths}`)).toEqual([{ id: 3 }]);
  const committed = () => kafka.withAdmin((admin) => admin.fetchOffsets({ groupId: prefix, topics: [berths] }));
  await eventually(committed).toMatchObject([{ partitions: [{ offset: "1" }] }]);
});

test("under startFrom: latest, a bad first record is not left behind when the table is tried again", async () => {
  const kafka = await sharedKafka();
  const topic = await kafka.createTopic({ partitions: 2 });
  await kafka.produce(topic, [{ partition: 1, value: change("c", { id: 1 }, 1) }]);
  const project = await testProject({
    source: { kafka: { brokers: kafka.brokers, topics: [topic], startFrom: "latest" } },
  });
  const daemon = await project.start();
  await eventually(() => daemon.lag()).toBe(0);
  await kafka.produce(topic, [{ partition: 0, value: "{broken" }]);
  await eventually(() => daemon.state()).toBe("stopped");

  // Each try reports the lag as it ends.
  const tries = () => daemon.events.filter(({ kind }) => kind === "lag").length;
  const before = tries();
  await eventually(tries).toBeGreaterThan(before + 1);
  expect([daemon.state(), daemon.lag()]).toEqual(["stopped", 1]);
});

test("a routed table that has rows needs startFrom, which then counts", async () => {
  const kafka = await sharedKafka();
  const topic = await kafka.createTopic();
  await kafka.produce(
    topic,
    [1, 2].map((id) => ({ value: change("c", { id }, id, { table: "boats" }) })),
  );
  const source = { brokers: kafka.brokers, topics: [topic] };
  const project = await testProject({
    source: { kafka: source },
    table: { path: "{table}" },
    apply: { mode: "append" },
  });
  await project.sql("CREATE TABLE boats AS SELECT 1L AS id");
  expect((await project.runOnce()).error("{table}")).toContain("startFrom");

  await project.configure({ source: { kafka: { ...source, startFrom: { [topic]: { 0: 1 } } } } });
  await project.runOnce();
  expect(await project.rows("boats")).toEqual([{ id: 1 }, { id: 2 }]);
});

test.each([
  ["t", "t", "t"],
  ["lake/{table}", "lake", "lake/a"],
])("%s stops if %s is deleted after Kafka has dropped its records", async (path, deleted, table) => {
  const kafka = await sharedKafka();
  const topic = await kafka.createTopic();
  const project = await testProject({
    source: { kafka: { brokers: kafka.brokers, topics: [topic] } },
    table: { path },
  });
  const insert = (id: number, table: string) => ({ value: change("c", { id }, id, { table }) });
  await kafka.produce(topic, [insert(1, "a"), insert(2, "a")]);
  const daemon = await project.start();
  await eventually(() => project.rows(table)).toHaveLength(2);
  await kafka.deleteBefore(topic, 2);
  await rename(join(project.folder, deleted), join(project.folder, "gone"));

  await eventually(() => daemon.error(table)).toMatch(/cannot be made whole.*leaves out 0 to 1/);
  expect(daemon.state(table)).toBe("stopped");
});
