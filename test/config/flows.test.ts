import { expect, test } from "vitest";
import { configWith, pipelineWith, problemsOf } from "./configs.js";

const flow = (sql: string, more = {}) => ({ format: "json", apply: { mode: "sql", sql, ...more } });
const SHORT = "APPLY CHANGES INTO target FROM STREAM(batch) KEYS (id) SEQUENCE BY seq";

test.each([
  [SHORT, { keys: ["id"], sequenceBy: ["seq"] }],
  [
    `CREATE OR REFRESH STREAMING TABLE shop.users;
     CREATE FLOW users_flow COMMENT 'from the shop' AS AUTO CDC INTO shop.users
     FROM stream(cdc_data.users) KEYS (userId, \`the site\`)
     APPLY AS DELETE WHEN operation IS NOT DISTINCT FROM "DELETE" -- gone
     SEQUENCE BY STRUCT(at, n) COLUMNS * EXCEPT (operation, n) STORED AS SCD TYPE 2 TRACK HISTORY ON * EXCEPT (city);`,
    {
      ...{ mode: "history", keys: ["userId", "the site"], sequenceBy: ["at", "n"], exceptColumns: ["operation", "n"] },
      ...{ deleteWhen: 'operation IS NOT DISTINCT FROM "DELETE"', trackHistoryExcept: ["city"] },
    },
  ],
  [
    "create streaming table t flow auto cdc from stream batch sequence by keys ignore null updates keys id apply as truncate when op = 'T'",
    { keys: ["id"], sequenceBy: ["keys"], ignoreNullUpdates: true, truncateWhen: "op = 'T'" },
  ],
  [
    SHORT.replace("seq", "CAST(seq AS BIGINT)"),
    {
      keys: ["id"],
      sequenceBy: ["__SEQUENCE_BY"],
      set: { __SEQUENCE_BY: "CAST(seq AS BIGINT)" },
      exceptColumns: ["__SEQUENCE_BY"],
    },
  ],
])("%s means its settings", async (sql, apply) => {
  expect((await pipelineWith(flow(sql))).apply).toEqual((await pipelineWith({ format: "json", apply })).apply);
});

test.each([
  [`${SHORT} SYSTEM SEQUENCE BY s`, /column 72: .*SYSTEM SEQUENCE BY is not supported/],
  [`${SHORT} STORED AS BITEMPORAL`, /STORED AS BITEMPORAL is not supported/],
  [`${SHORT} COLUMNS TO UPDATE c`, /COLUMNS TO UPDATE is not supported/],
  [`${SHORT} IGNORE NULL UPDATES ON a`, /IGNORE NULL UPDATES ON is not supported/],
  [`${SHORT} KEYS (other)`, /KEYS is given twice/],
  [`${SHORT} TRACK HISTORY ON * EXCEPT (a)`, /needs STORED AS SCD TYPE 2/],
  ["APPLY CHANGES INTO target FROM SNAPSHOT (SELECT 1) KEYS (id)", /FROM SNAPSHOT is not supported/],
  ["APPLY CHANGES INTO target FROM (SELECT * FROM batch) KEYS (id) SEQUENCE BY s", /anything but a table/],
  ["APPLY CHANGES INTO target FROM STREAM(batch) KEYS (id)", /has no SEQUENCE BY/],
])("%s is refused by name", async (sql, problem) => {
  expect(await problemsOf(configWith(flow(sql)))).toEqual([expect.stringMatching(problem)]);
});

test("a setting that the statement also gives is refused", async () => {
  expect(await problemsOf(configWith(flow(SHORT, { keys: ["other"] })))).toEqual([
    expect.stringMatching(/apply.keys: is also given by apply.sql/),
  ]);
});
