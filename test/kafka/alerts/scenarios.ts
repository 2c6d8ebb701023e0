import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { onTestFinished } from "vitest";
import { startUnity } from "../../catalogs/unity-stand-in.js";
import { testDatabase } from "../../support/databases.js";
import { sharedKafka } from "../../support/kafka.js";
import { change } from "../../support/project.js";
import type { Stage } from "./stage.js";

const BAD = "{broken";
const DEAD_LETTERS = { errors: { deadLetter: "dead" } };
const insert = (id: number, source = {}) => change("c", { id }, id, source);

/** A daemon that verifies its table against a PostgreSQL table, and both hold the row 1. */
async function verifying(stage: Stage) {
  const database = await testDatabase("postgres");
  await database.sql("CREATE TABLE notes (id bigint PRIMARY KEY); INSERT INTO notes VALUES (1)");
  const settings = { url: database.readerUrl, table: "notes", verifyEvery: "3s", verifyWait: "0" };
  const project = await stage.open({ database: settings });
  await stage.commit(insert(1));
  return { database, project };
}

async function killAndRestart(stage: Stage) {
  await stage.open();
  await stage.trouble({ cause: () => stage.kill(), cure: () => stage.start() });
}

/**
 * For each alert in dashboards/alerts.yml, its real trouble. A scenario opens a daemon on its stage and calls
 * `trouble`. All of them run side by side, so another instance always answers.
 */
export const SCENARIOS: Record<string, (stage: Stage) => Promise<void>> = {
  AlluviumDown: killAndRestart,
  AlluviumInstanceDown: killAndRestart,
  AlluviumTableUnattended: killAndRestart,

  async AlluviumTableStopped(stage) {
    const project = await stage.open();
    await stage.trouble({
      cause: () => project.feed([insert(1), BAD]),
      async cure() {
        await stage.kill();
        await stage.keepsFiring("max_over_time(up{$own}[5s]) == 0");
        await project.configure(DEAD_LETTERS);
        await stage.start();
      },
    });
  },

  async AlluviumTableWaiting(stage) {
    const kafka = await sharedKafka();
    const topics = [await kafka.createTopic()];
    let isUp = false;
    const gate = createServer((socket) =>
      isUp ? pipeline(socket, connect(kafka.ports.plain, "127.0.0.1"), socket, () => {}) : socket.destroy(),
    );
    await once(gate.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void gate.close());
    await stage.open();
    await stage.trouble({
      cause: () => stage.reconfigure({ source: { kafka: { brokers: [`127.0.0.1:${gate.address().port}`], topics } } }),
      cure: () => (isUp = true),
    });
  },

  async AlluviumLagGrowing(stage) {
    const project = await stage.open({ batch: { maxRecords: 1 } });
    let id = 0;
    const feed = (count: number) => project.feed(Array.from({ length: count }, () => insert(++id)));
    await stage.trouble({
      cause: () => feed(12_000),
      meanwhile: () => feed(1000),
      cure: () => stage.reconfigure({ batch: { maxRecords: 100_000 } }),
    });
  },

  async AlluviumDataStale(stage) {
    await stage.open({ apply: { keys: ["id"], sequenceBy: "arrival" } });
    await stage.trouble({
      cause: () => stage.commit(insert(1, { ts_ms: Date.now() - 31 * 60_000 })),
      async cure() {
        await stage.kill();
        await stage.start();
        await stage.keepsFiring(
          "count_over_time(alluvium_source_timestamp_seconds{$own}[8s]) >= 8 and on () alluvium_batches_total{$own} == 0",
        );
        await stage.commit(insert(2, { ts_ms: Date.now() }));
      },
    });
  },

  async AlluviumRecordsRejected(stage) {
    const project = await stage.open(DEAD_LETTERS);
    await stage.trouble({ cause: () => project.feed([insert(1), BAD]) });
  },

  async AlluviumStaleChanges(stage) {
    await stage.open();
    await stage.commit(change("u", { id: 1 }, 20));
    await stage.trouble({ cause: () => stage.commit(change("u", { id: 1 }, 10)) });
  },

  async AlluviumRetentionAtRisk(stage) {
    const kafka = await sharedKafka();
    const topic = await kafka.createTopic();
    const produce = (values: string[]) =>
      kafka.produce(
        topic,
        values.map((value) => ({ value })),
      );
    await stage.open({ source: { kafka: { brokers: kafka.brokers, topics: [topic] } } });
    await stage.trouble({
      async cause() {
        await produce([insert(1), BAD]);
        await stage.until("see its table stop", () => stage.holds('alluvium_table_state{$own, state="stopped"} == 1'));
        await produce(Array.from({ length: 20 }, (_, index) => insert(index + 2)));
      },
      cure: () => stage.reconfigure(DEAD_LETTERS),
    });
  },

  async AlluviumTableDiffers(stage) {
    const { database, project } = await verifying(stage);
    await stage.trouble({
      cause: () => database.sql("INSERT INTO notes VALUES (2)"),
      cure: () => project.cli("verify", "--repair", "--wait", "0"),
    });
  },

  async AlluviumVerifyFailing(stage) {
    const { database } = await verifying(stage);
    await stage.trouble({
      cause: () => database.sql("ALTER TABLE notes RENAME TO memos"),
      cure: () => database.sql("ALTER TABLE memos RENAME TO notes"),
    });
  },

  async AlluviumCatalogBehind(stage) {
    const unity = await startUnity();
    const table = { path: "t", catalog: { unity: "main.shop.pots" } };
    await stage.open({ table }, { unity: { url: unity.url, token: "dummy-token" } });
    await stage.trouble({
      cause() {
        unity.tables.set("main.shop.pots", {
          data_source_format: "CSV",
          storage_location: "file:///other",
          columns: [],
        });
        return stage.commit(insert(1));
      },
      cure: () => unity.tables.clear(),
    });
  },

  async AlluviumUpkeepFailing(stage) {
    const project = await stage.open({ apply: { mode: "append" }, batch: { maxRecords: 1 } });
    await stage.commit(insert(1));
    await stage.commit(insert(2));
    const file = join(project.folder, "t", (await project.actions("add"))[0].path);
    const sound = await readFile(file);
    await stage.trouble({
      async cause() {
        // Appends never read the file, so only compaction meets the damage.
        await writeFile(file, Buffer.alloc(sound.length));
        await project.feed(Array.from({ length: 10 }, (_, index) => insert(index + 3)));
      },
      async cure() {
        await writeFile(file, sound);
        // The daemon's own minute before it tries again is not hurried.
        await stage.kill();
        await stage.start();
        await stage.until("see a compaction", () => stage.holds("alluvium_table_files{$own} < 10"));
      },
    });
  },
};
