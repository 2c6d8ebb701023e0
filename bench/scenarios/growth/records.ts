/** Records that are wide, or that all fall on a few rows. */
import { randomBytes } from "node:crypto";
import { type Case, change, sumBelow } from "./trial.js";

/** A prime that divides no size, so that its multiples visit every step once. */
const SHUFFLING_STRIDE = 7919;

const noise = (length: number): string => randomBytes(length / 2).toString("hex");

function placeholders(size: number, rows: number, rowBytes: number, where: string): Case {
  return {
    size,
    title: (sizes) => `${sizes} small updates with a placeholder, on ${where}`,
    async run(trial, updates) {
      await trial.addRecords(rows, (id) => change("c", id, { id, step: 0, body: noise(rowBytes) }));
      await trial.ingest();
      await trial.addRecords(updates, (step) =>
        change("u", rows + step, { id: step % rows, step, body: "__debezium_unavailable_value" }),
      );
      const timed = await trial.ingest();
      const lastSteps = sumBelow(updates) - sumBelow(Math.max(0, updates - rows));
      await trial.check({ "count(DISTINCT body)": rows, "sum(length(body))": rows * rowBytes, "sum(step)": lastSteps });
      return timed;
    },
  };
}

const wideRowsInLittleMemory: Case = {
  size: 1500,
  title: (sizes) => `${sizes} rows of 100 KB under \`memoryLimit: 256MB\``,
  async run(trial, rows) {
    await trial.addRecords(rows, (id) => change("c", id, { id, body: noise(100_000) }));
    const timed = await trial.ingest({}, { memoryLimit: "256MB" });
    await trial.check({ "count(DISTINCT id)": rows, "sum(length(body))": rows * 100_000 });
    return timed;
  },
};

const compactingWideRows: Case = {
  size: 6,
  title: (sizes) => `Compacting ${sizes} rows of 5 MB`,
  async run(trial, rows) {
    await trial.addRecords(rows, (id) => change("c", id, { id, body: noise(5_000_000) }));
    await trial.ingest({ batch: { maxRecords: 1 }, upkeep: { enabled: false } });
    const timed = await trial.sql("OPTIMIZE t");
    const { output } = await trial.sql("DESCRIBE DETAIL t");
    if (JSON.parse(output).numFiles >= rows) throw new Error(`OPTIMIZE has merged no files: ${output}`);
    await trial.check({ "count(DISTINCT id)": rows, "sum(length(body))": rows * 5_000_000 });
    return timed;
  },
};

const oneBusyKey: Case = {
  size: 10_000,
  title: (sizes) => `${sizes} shuffled changes to one key in \`history\``,
  async run(trial, changes) {
    await trial.addRecords(changes, (index) => {
      const step = (index * SHUFFLING_STRIDE) % changes;
      return change("u", step, { id: 1, step });
    });
    const timed = await trial.ingest({ apply: { mode: "history", keys: ["id"] } });
    const openStep = 'sum(CASE WHEN "__END_AT" IS NULL THEN step END)';
    await trial.check({ "count(*)": changes, "sum(step)": sumBelow(changes), [openStep]: changes - 1 });
    return timed;
  },
};

const brokenChecks: Case = {
  size: 10_000,
  title: (sizes) => `${sizes} records in \`sql\` mode, every second of which breaks a CHECK`,
  async run(trial, records) {
    await trial.sql("CREATE TABLE t (id BIGINT); ALTER TABLE t ADD CONSTRAINT even CHECK (id % 2 = 0)");
    await trial.addRecords(records, (id) => ({ id }));
    const deadLetter = `${trial.folder}/letters`;
    const timed = await trial.ingest({
      format: "json",
      apply: { mode: "sql", sql: "INSERT INTO target SELECT id FROM batch" },
      errors: { deadLetter, maxRejected: records },
    });
    await trial.check({ "count(*)": records / 2, "sum(id)": 2 * sumBelow(records / 2) });
    await trial.check({ "count(*)": records / 2 }, deadLetter);
    return timed;
  },
};

function newColumns(kind: string, valueFor: (id: number) => unknown): Case {
  return {
    size: 400,
    title: (sizes) => `A new column of ${kind} in each of ${sizes} records`,
    async run(trial, records) {
      await trial.addRecords(records, (id) => ({ id, [`c${id}`]: valueFor(id) }));
      const timed = await trial.ingest({ format: "json" });
      await trial.check({ "count(*)": records, "count(c0)": 1, [`count(c${records - 1})`]: 1 });
      return timed;
    },
  };
}

export const RECORDS: readonly Case[] = [
  placeholders(50_000, 1000, 10_000, "1,000 rows of 10 KB"),
  placeholders(1000, 1, 1_000_000, "one row of 1 MB"),
  wideRowsInLittleMemory,
  compactingWideRows,
  oneBusyKey,
  brokenChecks,
  newColumns("numbers", (id) => id),
  newColumns("strings", (id) => `value ${id}`),
];
