import { alluviumSql, runAlluvium, WARM_UP_BATCHES } from "../alluvium.js";
import type { Lab } from "../lab.js";
import { count, type Findings, ratio, time } from "../results.js";

const BATCH_EVENTS = 10_000;
const BATCHES = 30;
const QUERY = "SELECT customer, count(*) AS orders, sum(total) AS total FROM batch GROUP BY customer";

/** Batches that each touch as many random groups as they have events, on a table of groups and on one of ten times as many. */
export async function aggregate(lab: Lab): Promise<Findings> {
  const batchMs = async (groups: number): Promise<number> => {
    const path = lab.newPath();
    const run = async (customer: string, events: number, maxRecords: number) => {
      const file = await lab.export(
        `SELECT (${customer})::BIGINT AS customer, 7 AS total FROM range(${events})`,
        "json",
      );
      const pipeline = { source: { file: { path: file } }, format: "json", table: { path }, batch: { maxRecords } };
      return runAlluvium(path, { ...pipeline, apply: { mode: "aggregate", sql: QUERY } });
    };
    await run("range", groups, 100_000);
    await lab.settle();
    const { eventsPerSecond } = await run(
      `hash(range) % ${groups}`,
      (WARM_UP_BATCHES + BATCHES) * BATCH_EVENTS,
      BATCH_EVENTS,
    );
    const orders = groups + (WARM_UP_BATCHES + BATCHES) * BATCH_EVENTS;
    const found = await alluviumSql(
      `SELECT count(*), sum(orders), sum(total) FROM delta.\`${path}\``,
      "--format",
      "csv",
    );
    if (!found.includes(`${groups},${orders},${7 * orders}`)) throw new Error(`the aggregate is wrong: ${found}`);
    return (1000 * BATCH_EVENTS) / eventsPerSecond;
  };
  const groups = lab.sizes.rows / 5;
  const [few, many] = [await batchMs(groups / 10), await batchMs(groups)];
  return {
    results: [
      {
        measure: `A batch of ${count(BATCH_EVENTS)} for an aggregate of ${count(groups)} groups`,
        found: `${time(many)}: ${ratio(many / few)} its time on ${count(groups / 10)}`,
      },
    ],
  };
}
