import { setTimeout as sleep } from "node:timers/promises";
import kafkajs from "kafkajs";
import { expect, onTestFinished } from "vitest";
import type { Apicurio } from "../support/apicurio.js";
import { testCapture } from "../support/capture.js";
import type { Database, Server } from "../support/database.js";
import { ADVISED } from "../support/debezium.js";
import { Dice } from "../support/dice.js";
import { sharedKafka } from "../support/kafka.js";
import { waitFor } from "../support/processes.js";
import { eventsOf } from "./events.js";
import { testMirror } from "./mirror.js";
import { largeText, Shop, transactionOf } from "./shop.js";

/** Past the keys that trade touches. */
const QUIET_KEY = 50;

const LOCK_WAITS = {
  postgres: "SELECT 1 FROM pg_locks WHERE NOT granted",
  mysql: "SELECT 1 FROM performance_schema.data_lock_waits",
  mariadb:
    "SELECT 1 FROM information_schema.global_status WHERE variable_name = 'INNODB_ROW_LOCK_CURRENT_WAITS' AND variable_value > 0",
};

/** Each trouble that a database, its connector or Kafka can make. Each step also shows that its trouble occurred. */
export async function testWorkload(database: Database, registry?: Apicurio) {
  const { kind } = database;
  const dice = new Dice(`${process.env.ALLUVIUM_TEST_SEED ?? 1}/${kind}`);
  const shop = new Shop(database, dice);
  await shop.createTables();
  await shop.putEveryValue(100);
  await shop.trade(30);

  const kafka = await sharedKafka();
  const capture = await testCapture(database, {
    ...ADVISED[kind],
    ...registry?.converters("default"),
    "incremental.snapshot.chunk.size": "10",
    "topic.creation.default.partitions": "3",
    "topic.creation.default.replication.factor": "1",
    "topic.creation.groups": "stock",
    "topic.creation.stock.include": ".*\\.stock",
    "topic.creation.stock.partitions": "1",
    // PostgreSQL then keeps its log, so that the connector can be set back to resend it.
    ...(kind === "postgres" && { "lsn.flush.mode": "manual" }),
  });
  const mirror = await testMirror(shop, capture, registry && { url: registry.confluentUrl });
  const sent = (table: string) => eventsOf(kafka, capture.topic(table), registry);
  const sql = (text: string) => shop.database.sql(text);
  const put = (table: string, values) => {
    shop.nextRevision();
    return shop.put(table, values);
  };

  return {
    shop,
    capture,
    mirror,
    sent,

    async trade() {
      await shop.putEveryValue(200);
      await shop.trade(40);
      const [from, to] = [QUIET_KEY, QUIET_KEY + 1];
      await sql(put("documents", { id: from, body: `'${largeText(from)}'` }));
      await sql(`UPDATE documents SET id = ${to}, revision = ${shop.nextRevision()} WHERE id = ${from}`);
      await capture.catchUp();
      const moved = (await sent("documents")).find(({ key }) => key.id === to);
      expect(moved.headers).toContain("__debezium.oldkey");
      expect(moved.after.body === "__debezium_unavailable_value").toBe(kind === "postgres");
    },

    /** Gives the holder's last change and the waiter's, which was begun earlier but is later in the log. */
    async waitForLock() {
      const [holder, waiter] = [await shop.database.connect(), await shop.database.connect()];
      const row = { id: QUIET_KEY, amount: 0 };
      await sql(put("orders_west", row));
      await holder.sql(`BEGIN; ${put("orders_west", row)}`);
      const last = shop.put("orders_west", row);
      const revision = shop.nextRevision();
      const waiting = waiter.sql(shop.put("orders_west", row));
      await waitFor("a lock wait", async () => (await sql(LOCK_WAITS[kind])).length);
      // A binlog tells the time in seconds.
      await sleep(1100);
      await holder.sql(`${last}; COMMIT`);
      await waiting;
      await Promise.all([holder.close(), waiter.close()]);
      await capture.catchUp();
      const changes = (await sent("orders_west")).filter(({ key }) => key?.id === QUIET_KEY).slice(-2);
      expect(changes.map(({ after }) => after.revision)).toEqual([revision - 8, revision + 1]);
      return changes.map(({ source }) => source);
    },

    /** One of the tables is a shard, and the other shard has a transaction open meanwhile. */
    async truncate() {
      const session = await shop.database.connect();
      await session.sql(`BEGIN; ${put("orders_west", { id: QUIET_KEY + 1, amount: 0 })}`);
      for (const table of ["orders_east", "seats"]) await sql(`TRUNCATE ${table}`);
      await session.sql("COMMIT");
      await session.close();
      await shop.trade(30);
      await capture.catchUp();
      for (const table of ["orders_east", "seats"]) expect((await sent(table)).map(({ op }) => op)).toContain("t");
    },

    /** The older rows get the new column's default from an incremental snapshot, which runs beside trade. */
    async alterAndSnapshot() {
      await sql(`UPDATE seats SET remark = 'to go', revision = ${shop.nextRevision()}`);
      await sql("ALTER TABLE seats DROP COLUMN remark");
      await shop.trade(5);
      await sql("ALTER TABLE seats ADD COLUMN paid date DEFAULT '2031-05-06'");
      await sql(put("seats", { hall: "'east'", seat: QUIET_KEY }));
      await capture.catchUp();
      await Promise.all([capture.snapshot("seats", "samples", "orders_west"), shop.trade(20)]);
      const read = (await sent("seats")).filter(({ source }) => source?.snapshot === "incremental");
      expect(read.at(-1).after).toHaveProperty("paid");
      expect(read.at(-1).after).not.toHaveProperty("remark");
    },

    /** As after a crash of a worker that last saved these offsets. */
    async resend(offsets: readonly object[], resume = () => capture.resume({ offsets })) {
      const repeats = async () => {
        const written = (await sent("samples")).filter(({ op }) => op === "c" || op === "u");
        return written.length - new Set(written.map(({ after }) => `${after.id} ${after.revision}`)).size;
      };
      const before = await repeats();
      await capture.stop();
      await resume();
      await capture.catchUp();
      expect(await repeats()).toBeGreaterThan(before);
    },

    /** Deletes rows that Alluvium holds, and waits until Kafka's cleaner has left only their tombstones. */
    async compact() {
      const doomed = (await sql("SELECT id FROM stock ORDER BY id LIMIT 2")).map(({ id }) => Number(id));
      await sql(`DELETE FROM stock WHERE id IN (${doomed})`);
      await sql(put("stock", { id: doomed[1], amount: 0 }));
      await sql(`DELETE FROM stock WHERE id = ${doomed[1]}`);
      await capture.catchUp();
      const configure = (settings: object) => {
        const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
        const resources = [{ type: kafkajs.ConfigResourceTypes.TOPIC, name: capture.topic("stock"), configEntries }];
        return kafka.withAdmin((admin) => admin.alterConfigs({ validateOnly: false, resources }));
      };
      await configure({ "cleanup.policy": "compact", "segment.ms": "1", "min.cleanable.dirty.ratio": "0" });
      const left = await waitFor("the cleaner", async () => {
        // The cleaner leaves the newest segment alone, and only a record starts another.
        await sql(put("stock", { id: QUIET_KEY, amount: 0 }));
        const events = (await sent("stock")).filter(({ key }) => doomed.includes(key.id));
        return events.length === doomed.length && events;
      });
      expect(left.map(({ op }) => op)).toEqual([undefined, undefined]);
      expect(left[1].offset - left[0].offset).toBeGreaterThan(1);
      await configure({ "cleanup.policy": "compact", "min.compaction.lag.ms": "3600000" });
    },

    async compressTransactions() {
      const prelude = "SET SESSION binlog_transaction_compression = ON";
      const [kept, deleted, updated] = [10, 11, 12].map((step) => QUIET_KEY + step);
      const revision = shop.nextRevision();
      // Only a transaction that gets smaller is compressed.
      const rows = [kept, deleted, updated].map((id) => `(${id}, ${revision}, 'raw', repeat('clay ', 500))`);
      await sql(`${prelude}; BEGIN; INSERT INTO documents VALUES ${rows};
        UPDATE documents SET title = 'fired', revision = revision + 1 WHERE id = ${updated};
        DELETE FROM documents WHERE id = ${deleted}; COMMIT`);
      await shop.trade(20, prelude);
      await capture.catchUp();
      const [insert, update] = (await sent("documents")).filter(({ key }) => key.id === updated);
      expect(update.source.pos).toBe(insert.source.pos);
      expect(update.source.row).toBeLessThan(insert.source.row);
    },

    /**
     * The primary dies with changes that the connector has sent but not recorded, and others that it has not read. The
     * connector finds both on the replica, whose binlog has a lower number.
     */
    async failOver(primary: Server) {
      const replica = await primary.startReplica();
      onTestFinished(replica.stop);
      await sql("FLUSH BINARY LOGS; FLUSH BINARY LOGS; FLUSH BINARY LOGS");
      await shop.trade(10);
      await capture.catchUp();
      const offsets = await capture.offsets();
      await shop.putEveryValue(300);
      await shop.trade(10);
      await capture.catchUp();
      await this.resend(offsets, async () => {
        await shop.trade(10);
        await replica.catchUp();
        await primary.stop();
        await replica.promote();
        shop.database = replica;
        await shop.trade(20);
        await capture.resumeOn(replica, offsets);
      });
      const fromReplica = (await sent("seats")).filter(({ source }) => source?.server_id === replica.port);
      expect(fromReplica.at(-1).source.file < offsets[0].offset.file).toBe(true);
    },

    /** What each transaction left in a row of `samples` is a version, as far as the records show it. */
    async expectEveryVersion(versions) {
      const stored = new Set(Object.keys(versions));
      const events = await sent("samples");
      const lasting = events.filter(({ key, after }, index) => {
        const next = events.slice(index + 1).find((later) => later.key.id === key.id);
        return after && next?.after && transactionOf(next.after.revision) !== transactionOf(after.revision);
      });
      expect(lasting.length).toBeGreaterThan(20);
      expect(lasting.map(({ after }) => `${after.id} ${after.revision}`).filter((each) => !stored.has(each))).toEqual(
        [],
      );
    },
  };
}
