import { expect, onTestFinished, test } from "vitest";
import { DATABASE_KINDS, testDatabase } from "../support/databases.js";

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
