/** Statements that are long, or that write many rows. */
import { rm } from "node:fs/promises";
import { baseRowsSql } from "../../workload.js";
import { type Case, sumBelow } from "./trial.js";

const listOf = (length: number, itemAt: (index: number) => string, separator = ", "): string =>
  Array.from({ length }, (_, index) => itemAt(index)).join(separator);

/** `conditionOn` must hold for so many even ids, from 0 on. The table has as many odd ones. */
function deletion(size: number, title: Case["title"], conditionOn: (ids: number) => string): Case {
  return {
    size,
    title,
    async run(trial, ids) {
      const rows = await trial.lab.export(`SELECT range AS id FROM range(${2 * ids})`, "parquet");
      await trial.sql(`CREATE TABLE t AS SELECT * FROM parquet.\`${rows}\``);
      const timed = await trial.sql(`DELETE FROM t WHERE ${conditionOn(ids)}`);
      await trial.check({ "count(*)": ids, "sum(id)": ids * ids });
      return timed;
    },
  };
}

const values: Case = {
  size: 5000,
  title: (sizes) => `INSERT of ${sizes} \`VALUES\` rows`,
  async run(trial, rows) {
    await trial.sql("CREATE TABLE t (id BIGINT, name STRING, amount DOUBLE)");
    const timed = await trial.sql(`INSERT INTO t VALUES ${listOf(rows, (id) => `(${id}, 'row ${id}', ${id}.5)`)}`);
    await trial.check({ "count(DISTINCT name)": rows, "sum(id)": sumBelow(rows), "sum(amount - id)": rows / 2 });
    return timed;
  },
};

export const STATEMENTS: readonly Case[] = [
  deletion(
    20_000,
    (sizes) => `DELETE by \`IN\` with ${sizes} numbers`,
    (ids) => `id IN (${listOf(ids, (index) => String(2 * index))})`,
  ),
  deletion(
    20_000,
    (sizes) => `DELETE by ${sizes} \`OR\` terms`,
    (ids) => listOf(ids, (index) => `id = ${2 * index}`, " OR "),
  ),
  values,
];

export const CREATE_TABLE_AS: Case = {
  size: 10_000_000,
  title: (sizes) => `CREATE TABLE AS of ${sizes} rows`,
  async run(trial, rows) {
    const source = await trial.lab.export(baseRowsSql({ rows, events: 0 }), "parquet");
    const timed = await trial.sql(`CREATE TABLE t AS SELECT * FROM parquet.\`${source}\``);
    await rm(source);
    await trial.check({ "count(tracking)": rows, "sum(id)": sumBelow(rows) });
    return timed;
  },
};
