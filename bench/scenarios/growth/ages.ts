/** What gathers as a table or its source grows old. */
import { link, readFile, writeFile } from "node:fs/promises";
import type { AddFile } from "../../../src/delta/actions.js";
import { commitPath } from "../../../src/delta/log-files.js";
import type { Timed } from "../../alluvium.js";
import { type Case, change, sumBelow, type Trial } from "./trial.js";

const TOPIC_EVENTS = 200_000;
const NEW_ROWS = 20_000;

/** Makes a table of one row and one commit. Each call of the result links its file again, and gives the log's line. */
async function tableToCopy(trial: Trial): Promise<(copy: number) => Promise<string>> {
  await trial.sql("CREATE TABLE t AS SELECT 1 AS id, 'placed' AS status, 2.5D AS amount");
  const lines = (await readFile(`${trial.table}/${commitPath(0)}`, "utf8")).split("\n");
  const { add }: { add: AddFile } = JSON.parse(lines.find((line) => line.startsWith('{"add"')) ?? "");
  return async (copy) => {
    const path = `copy-${copy}.parquet`;
    await link(`${trial.table}/${add.path}`, `${trial.table}/${path}`);
    return `${JSON.stringify({ add: { ...add, path } })}\n`;
  };
}

async function timeOpening(trial: Trial, files: number): Promise<Timed> {
  const timed = await trial.sql("DESCRIBE DETAIL t");
  if (JSON.parse(timed.output).numFiles !== files) throw new Error(`${timed.output} does not count ${files} files`);
  return timed;
}

const manyFiles: Case = {
  size: 5000,
  title: (sizes) => `Opening a table of ${sizes} files, from its checkpoint`,
  async run(trial, files) {
    const addCopy = await tableToCopy(trial);
    let commit = "";
    for (let copy = 1; copy < files; copy++) commit += await addCopy(copy);
    await writeFile(`${trial.table}/${commitPath(1)}`, commit);
    await trial.sql("ALTER TABLE t SET TBLPROPERTIES ('delta.checkpointInterval' = '2')");
    // Fails if that commit made no checkpoint.
    await readFile(`${trial.table}/_delta_log/_last_checkpoint`);
    return timeOpening(trial, files);
  },
};

const manyCommits: Case = {
  size: 2000,
  title: (sizes) => `Opening a table of ${sizes} commits, with no checkpoint`,
  async run(trial, commits) {
    const addCopy = await tableToCopy(trial);
    for (let version = 1; version < commits; version++)
      await writeFile(`${trial.table}/${commitPath(version)}`, await addCopy(version));
    return timeOpening(trial, commits);
  },
};

const manyPartitions: Case = {
  size: 50,
  title: (sizes) => `The same backlog in a topic of ${sizes} partitions`,
  async run(trial, partitions) {
    const { lab } = trial;
    const events = lab.sizes.quick ? TOPIC_EVENTS / 20 : TOPIC_EVENTS;
    const { brokers, createTopic } = await lab.kafka();
    const topic = await createTopic({ partitions });
    const file = await trial.addRecords(events, (id) => change("c", id, { id }));
    await lab.python("produce.py", brokers.join(), topic, file);
    const timed = await trial.ingest({ source: { kafka: { brokers, topics: [topic], startFrom: "earliest" } } });
    await trial.check({ "count(*)": events, "sum(id)": sumBelow(events) });
    return timed;
  },
};

/** The larger size is a week of five deletes a second. Half of the inserts are older than their key's delete. */
const manyMarkers: Case = {
  size: 300_000,
  title: (sizes) => `Twenty batches of 1,000 inserts after ${sizes} deletes`,
  async run(trial, deletes) {
    await trial.addRecords(deletes, (index) => change("d", NEW_ROWS + index, { id: 2 * index }));
    await trial.ingest();
    const spread = Math.ceil(deletes / NEW_ROWS);
    const path = await trial.addRecords(NEW_ROWS, (step) =>
      change("c", step, { id: 2 * (((step >> 1) * spread) % deletes) + (step % 2) }),
    );
    const timed = await trial.ingest({ source: { file: { path } }, batch: { maxRecords: 1000 } });
    await trial.check({ "count(*)": NEW_ROWS / 2, "min(id % 2)": 1 });
    return timed;
  },
};

const manySourceFiles: Case = {
  size: 1000,
  title: (sizes) => `A restart for one new file, after a file source has seen ${sizes}`,
  async run(trial, files) {
    const addFile = (id: number): Promise<string> => trial.addRecords(1, () => change("c", id, { id }));
    for (let id = 0; id < files; id++) await addFile(id);
    await trial.ingest();
    await addFile(files);
    const timed = await trial.ingest();
    await trial.check({ "count(*)": files + 1, "sum(id)": sumBelow(files + 1) });
    return timed;
  },
};

export const AGES: readonly Case[] = [manyFiles, manyCommits, manyPartitions, manyMarkers, manySourceFiles];
