import { stat } from "node:fs/promises";
import { alluviumSql } from "../alluvium.js";
import type { Lab } from "../lab.js";
import { mergeSql, withSpark } from "../peers/spark.js";
import { count, type Findings, ratio, time } from "../results.js";
import { eventsSql } from "../workload.js";

/** The first is the warm-up. */
const MERGES = 4;

export async function sqlMerge(lab: Lab): Promise<Findings> {
  const { rows, batchEvents } = lab.sizes;
  const workload = lab.workload(MERGES);
  const sources: string[] = [];
  for (let batch = 0; batch < MERGES; batch++) {
    const events = eventsSql(lab.workload(batch + 1), batch * batchEvents);
    const latest = `SELECT coalesce(after.id, before.id) AS id, after.* EXCLUDE (id), source.lsn, op FROM (${events})
      QUALIFY row_number() OVER (PARTITION BY coalesce(after.id, before.id) ORDER BY source.lsn DESC) = 1`;
    sources.push(await lab.export(latest, "parquet"));
  }

  /** Both sides run the same statements, and are timed by their commits. */
  const measure = async (run: (statements: string[]) => Promise<unknown>): Promise<number> => {
    const table = await lab.table(workload, "spark");
    await lab.settle();
    await run(sources.map((source) => mergeSql(table, `parquet.\`${source}\``)));
    await lab.check(table, workload);
    const committedAt = async (version: number): Promise<number> =>
      (await stat(`${table}/_delta_log/${String(version).padStart(20, "0")}.json`)).mtimeMs;
    return ((await committedAt(MERGES)) - (await committedAt(1))) / (MERGES - 1);
  };
  const ours = await measure((statements) => alluviumSql(statements.join(";")));
  const spark = await measure((statements) =>
    withSpark(async (session) => {
      for (const statement of statements) await session.sql(statement);
    }),
  );
  return {
    results: [
      {
        measure: `A SQL MERGE of ${count(batchEvents)} rows into ${count(rows)}`,
        found: `${time(ours)}: ${ratio(spark / ours)} as fast as Spark's ${time(spark)}`,
      },
    ],
  };
}
