/** Spark as the judge of aggregates and variants. */
import { expect, test } from "vitest";
import { feedInCuts, trade } from "../apply/counted-rows.js";
import { usePipelines } from "../apply/harness.js";
import { warehouses } from "../statements/warehouse.js";
import { Dice } from "../support/dice.js";
import { sharedSpark } from "../support/spark.js";

const pipeline = usePipelines();
const warehouse = warehouses();

const COLUMNS = { k: "STRING", day: "DATE", n: "INT", price: "DECIMAL(12,2)", fine: "DECIMAL(30,10)", x: "DOUBLE" };
const QUERY = `SELECT k, year(day) AS year, count(*) AS everything, count(n) AS counted, sum(n) AS n, avg(n) AS mean_n,
    sum(price * n) AS takings, avg(price) AS mean_price, sum(fine) AS fine, avg(fine) AS mean_fine, sum(x) AS x, avg(x) AS mean_x,
    round(sum(price) FILTER (WHERE n > 0) / count(*), 1) AS share
  FROM batch WHERE n IS DISTINCT FROM 13 GROUP BY k, year(day)`;

test.each([1, 2, 3])("seed %i: an aggregate equals Spark's GROUP BY over the final rows", async (seed) => {
  const dice = new Dice(`judged/${seed}`);
  const orNull = (value) => (dice.chance(0.2) ? null : value);
  const digits = (count: number) => Array.from({ length: count }, () => dice.between(0, 9)).join("");
  const newRow = () => ({
    k: orNull(dice.pick(["a", "b", "ü"])),
    day: orNull(dice.pick(["2030-01-01", "2031-06-01"])),
    n: orNull(dice.pick([13, -4, 7, 2 ** 31 - 1])),
    price: orNull(`${dice.pick(["", "-"])}${digits(9)}.${digits(2)}`),
    fine: orNull(`${digits(19)}.${digits(10)}`),
    // Spark's own sum of these has no rounding, whatever its order.
    x: orNull(dice.between(-4000, 4000) / 8),
  });
  const { changes, rows } = trade(dice, 250, newRow);
  const subject = pipeline({ table: { columns: COLUMNS }, apply: { mode: "aggregate", sql: QUERY } });
  expect(await feedInCuts(dice, subject, changes)).toEqual([]);

  const spark = await sharedSpark();
  const schema = Object.entries(COLUMNS).map((column) => column.join(" "));
  const batch = `SELECT inline(from_json('${JSON.stringify(rows)}', 'ARRAY<STRUCT<${schema}>>'))`;
  const expected = await spark.sql(`WITH batch AS (${batch}) ${QUERY} ORDER BY 1, 2`);
  expect(expected.rows.length).toBeGreaterThan(8);
  const names = expected.columns.map(({ name }) => name);
  expect(await spark.sql(`SELECT ${names} FROM delta.\`${subject.location}\` ORDER BY 1, 2`)).toEqual(expected);
});

const DOCS = [
  '{"big":9007199254740993,"exact":0.10000000000000000001,"none":null,"tags":["a",2,{"é":true}],"z":"\\"x\\""}',
  ...['"plain"', "-12", "1.0E300", "[]", "null", JSON.stringify(Array.from({ length: 300 }, (_, n) => "x".repeat(n)))],
];
const VALUES = DOCS.map((doc, id) => `(${id}, r'${doc}')`);
const ROWS = `SELECT id, parse_json(doc) AS v, named_struct('w', parse_json(doc)) AS s, array(parse_json(doc)) AS l
  FROM VALUES ${VALUES}, (99, NULL) AS docs(id, doc)`;
const TEXTS = "SELECT id, to_json(v) AS v, to_json(s.w) AS w, to_json(l[0]) AS l FROM {t} ORDER BY id";
const EXPECTED = [...DOCS.map((doc, id) => [id, doc, doc, doc]), [99, null, null, null]];

test.each([
  ["Alluvium", "'delta.columnMapping.mode' = 'name'"],
  ["Spark", "'delta.enableDeletionVectors' = 'false'"],
  ["Spark", "'delta.columnMapping.mode' = 'id'"],
])("both read the variants that %s wrote under %s, and after Alluvium has rewritten them", async (writer, property) => {
  const [spark, lake] = [await sharedSpark(), await warehouse()];
  const table = `delta.\`${lake.folder}/t\``;
  const create = `CREATE TABLE ${table} USING delta TBLPROPERTIES (${property}) AS ${ROWS}`;
  await (writer === "Spark" ? spark.rows(create) : lake.sql(create));
  const query = TEXTS.replace("{t}", table);
  for (const rewrite of ["SELECT 1", `UPDATE ${table} SET id = id + 0; OPTIMIZE ${table}`]) {
    await lake.sql(rewrite);
    expect(await lake.sql(query)).toEqual(EXPECTED);
    expect((await spark.rows(query)).map(({ id, v, w, l }) => [id, v, w, l])).toEqual(EXPECTED);
  }
});
