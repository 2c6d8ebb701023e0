import { expect, onTestFinished, test } from "vitest";
import { testCapture } from "../support/capture.js";
import { DATABASE_KINDS, testDatabase } from "../support/databases.js";
import { eventually, testProject } from "../support/project.js";

test.each(DATABASE_KINDS)("a replica of %s follows, lags when told to, and takes over", async (kind) => {
  const primary = await testDatabase(kind);
  await primary.sql("CREATE TABLE notes (id integer PRIMARY KEY, note text); INSERT INTO notes VALUES (1, '雪🧊')");
  const replica = await primary.startReplica();
  onTestFinished(replica.stop);
  const notes = () => replica.sql("SELECT * FROM notes ORDER BY id");

  await replica.pause();
  await primary.sql("INSERT INTO notes VALUES (2, NULL)");
  expect(await notes()).toEqual([{ id: "1", note: "雪🧊" }]);
  await replica.resume();
  await replica.catchUp();
  await replica.promote();
  await replica.sql("DELETE FROM notes WHERE id = 1");
  expect(await notes()).toEqual([{ id: "2", note: null }]);
});

test.each(DATABASE_KINDS)("Debezium captures %s", async (kind) => {
  const database = await testDatabase(kind);
  await database.sql("CREATE TABLE notes (id integer PRIMARY KEY); INSERT INTO notes VALUES (1)");
  const { kafka, topic } = await testCapture(database);
  await database.sql("INSERT INTO notes VALUES (2)");
  const project = await testProject({ source: { kafka: { brokers: kafka.brokers, topics: [topic("notes")] } } });
  await project.start();
  await eventually(() => project.rows()).toEqual([{ id: 1 }, { id: 2 }]);
});
