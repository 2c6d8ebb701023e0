/** Tombstones whose deletes Kafka has compacted away, as a saved topic shows them. */
import { expect, test } from "vitest";
import { change, testProject } from "../support/project.js";

const line = (offset, id, payload = null, topic = "pots") =>
  JSON.stringify({ topic, partition: 0, offset, key: JSON.stringify({ id }), payload });
const insert = (offset, id, table = "pots") => line(offset, id, change("c", { id }, offset + 1, { db: "yard", table }));

async function compacted(pipeline, first = [insert(0, 1), insert(1, 2)]) {
  const project = await testProject({ source: { file: { path: "in.jsonl", framing: "kcat" } }, ...pipeline });
  await project.feed(first);
  await project.runOnce();
  // The first follows no gap. The second has a line of another topic where its delete was.
  await project.feed([line(2, 2), line(3, 9, '{"ts_ms":1}', "heartbeats"), line(4, 1)]);
  return { ...project, run: await project.runOnce() };
}

test("only the one after a gap deletes, also where the gap follows the last run", async () => {
  expect(await (await compacted({})).rows()).toEqual([{ id: 2 }]);
});

test("append mode passes over it", async () => {
  expect(await (await compacted({ apply: { mode: "append" } })).rows()).toEqual([{ id: 1 }, { id: 2 }]);
});

test("a statement gets it as a delete", async () => {
  const sql = `MERGE INTO target t USING batch s ON t.id = s.id
    WHEN MATCHED AND s._cdc_op = 'delete' THEN DELETE WHEN NOT MATCHED AND s._cdc_op = 'upsert' THEN INSERT *`;
  expect(await (await compacted({ apply: { mode: "sql", sql } })).rows()).toEqual([{ id: 2 }]);
});

test("it goes to the one table that its topic feeds, and is bad if there are several", async () => {
  const routed = { table: { path: "lake/{table}" } };
  expect(await (await compacted(routed)).rows("lake/pots")).toEqual([{ id: 2 }]);
  const { run } = await compacted(routed, [insert(0, 1), insert(1, 2, "pans")]);
  expect(run.events.find(({ error }) => error).error.message).toContain("its topic feeds several");
});

test("it is bad where the key needs its source table, and finds its row by the topic", async () => {
  const sharded = (shard) => compacted({ apply: { keys: ["shard", "id"], set: { shard } } });
  expect((await sharded("_cdc_db")).run.error()).toContain("_cdc_topic");
  expect(await (await sharded("_cdc_topic")).rows()).toEqual([{ id: 2, shard: "pots" }]);
});
