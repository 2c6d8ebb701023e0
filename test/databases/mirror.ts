import { join } from "node:path";
import { expect } from "vitest";
import type { Capture } from "../support/capture.js";
import { type Row, readWithDeltaRs } from "../support/delta-rs.js";
import { testProject } from "../support/project.js";
import { COLUMNS } from "./columns.js";
import { comparable, selectAll } from "./rows.js";
import { KEYS, SHARDS, type Shop } from "./shop.js";

const MODES = ["upsert", "history"];
const UNSHARDED = Object.keys(KEYS).filter((table) => !SHARDS.includes(table));
const LAKE_KEYS = { ...Object.fromEntries(UNSHARDED.map((table) => [table, KEYS[table]])), orders: ["shard", "id"] };

/** Alluvium, keeping each of the shop's tables in both modes, and its shards in one table `orders`. */
export async function testMirror(shop: Shop, capture: Capture, schemaRegistry?: object) {
  const pipeline = (name: string, tables: string[], path: string, apply: object) => ({
    name,
    source: {
      kafka: {
        brokers: capture.kafka.brokers,
        topics: tables.map(capture.topic),
        groupId: `${capture.prefix}-${name}`,
        schemaRegistry,
      },
    },
    table: { path },
    apply,
    batch: { maxRecords: 150, maxWait: "1s" },
  });
  const pipelines = MODES.flatMap((mode) => [
    pipeline(mode, UNSHARDED, `${mode}/{table}`, { mode }),
    pipeline(`${mode}-orders`, SHARDS, `${mode}/orders`, {
      mode,
      keys: LAKE_KEYS.orders,
      set: { shard: "_cdc_table" },
    }),
  ]);
  const project = await testProject();
  await project.configure({}, { pipelines });
  const read = (mode: string, table: string) => readWithDeltaRs(join(project.folder, mode, table));

  async function sourceRows(table: string) {
    const { database } = shop;
    if (table !== "orders") return selectAll(database, table, table === "samples" ? COLUMNS[database.kind] : {});
    return database.sql(
      SHARDS.map((shard) => `SELECT '${shard}' AS shard, id, revision, amount FROM ${shard}`).join(" UNION ALL "),
    );
  }

  return {
    project,

    /** Lets Alluvium run beside some work. */
    async runningDuring<T>(work: () => Promise<T>) {
      const daemon = await project.start();
      return work().finally(daemon.stop);
    },

    /** Applies all that the database has committed, compares every table with it, and gives the `history` tables. */
    async expectEqual(when: string) {
      await capture.catchUp();
      const run = await project.runOnce();
      const histories: Record<string, object> = {};
      for (const [table, key] of Object.entries(LAKE_KEYS)) {
        const spellings = table === "samples" ? COLUMNS[shop.database.kind] : {};
        const expected = await sourceRows(table);
        expect(expected.length).toBeGreaterThan(3);
        const columns = Object.keys(expected[0]);
        const expectRows = (mode: string, rows: Row[]) => {
          const place = `${mode}/${table} ${when}`;
          expect.soft(run.error(`${mode}/${table}`), place).toBeUndefined();
          expect.soft(comparable(rows, columns, spellings), place).toEqual(comparable(expected, columns, spellings));
          expect.soft(valuesOutside(rows, columns), place).toEqual([]);
        };
        expectRows("upsert", await read("upsert", table));
        const versions = await read("history", table);
        expectRows(
          "history",
          versions.filter(({ __END_AT }) => __END_AT === null),
        );
        expect.soft(faultsOfHistory(versions, key, columns), `history/${table} ${when}`).toEqual([]);
        histories[table] = startsOfRevisions(versions, key);
      }
      return histories;
    },
  };
}

/** A column that the database has dropped stays in the table, but must be empty. */
function valuesOutside(rows: readonly Row[], columns: readonly string[]) {
  const isOutside = (name: string) => !columns.includes(name) && !/^(_cdc_|__)/.test(name);
  return rows.flatMap(Object.entries).filter(([name, value]) => isOutside(name) && value !== null);
}

/** One revision can have two versions, since a snapshot adds a new column's default, or spaces to MySQL's JSON. */
function inOrder(versions: readonly Row[], key: readonly string[], columns: readonly string[] = []): Row[] {
  const micros = (time) => (time === null ? "open" : String(time).padEnd(26, ".000000"));
  const timed = versions.map((row) => ({ ...row, start: micros(row.__START_AT), end: micros(row.__END_AT) }));
  return comparable(timed, [...key, "revision", "start", "end", "__START_AT", "__END_AT", ...columns]);
}

/** A connector that is set back takes its incremental snapshot again, so only this must stay as it was. */
function startsOfRevisions(versions: readonly Row[], key: readonly string[]): Record<string, unknown> {
  const named = inOrder(versions, key).map((row) => [`${key.map((part) => row[part])} ${row.revision}`, row.start]);
  return Object.fromEntries(named.reverse());
}

/** The database wrote a key's revisions in rising order, so that is the order of its versions. */
function faultsOfHistory(versions: readonly Row[], key: readonly string[], columns: readonly string[]): string[] {
  const sorted = inOrder(versions, key, columns);
  const seen = new Set<string>();
  return sorted.flatMap((version, index) => {
    const agrees = (names: readonly string[]) => names.every((name) => sorted[index + 1]?.[name] === version[name]);
    const { __START_AT: start, __END_AT: end } = version;
    const faults = {
      "ends before it starts": end !== null && end < start,
      "overlaps the next": agrees(key) && (end === null || end > sorted[index + 1].__START_AT),
      "is there twice": seen.size === seen.add(JSON.stringify(columns.map((name) => version[name]))).size,
    };
    const name = `revision ${version.revision} of ${key.map((part) => version[part])}, from ${start} to ${end},`;
    return Object.keys(faults).flatMap((fault) => (faults[fault] ? [`${name} ${fault}`] : []));
  });
}
