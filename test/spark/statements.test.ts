import { afterAll, beforeAll, expect, test } from "vitest";
import { Warehouse, warehouses } from "../statements/warehouse.js";
import { Dice } from "../support/dice.js";
import { sharedSpark } from "../support/spark.js";
import { StatementGenerator } from "./statement-generator.js";

const STATEMENTS_A_TABLE = 25;
/** `SPARK_STATEMENTS=1000` runs more. Spark takes about a second for each. */
const TABLES = Math.ceil(Number(process.env.SPARK_STATEMENTS ?? 300) / STATEMENTS_A_TABLE);

/** None of these bears on a result, and on a few rows each costs Spark more jobs than it saves. */
const TURNED_OFF = ["writeChecksumFile.enabled", "stats.collect", "stats.skipping"].map(
  (name) => `spark.databricks.delta.${name}`,
);

const newWarehouse = warehouses();

beforeAll(async () => {
  for (const setting of TURNED_OFF) await (await sharedSpark()).rows(`SET ${setting} = false`);
});
afterAll(async () => {
  for (const setting of TURNED_OFF) await (await sharedSpark()).rows(`RESET ${setting}`);
});

/** Both tables are read by our reader, which other tests compare with Spark's: a query in Spark would double the time. */
async function stateOf(warehouse: Warehouse, table: string, errorClass: string | undefined) {
  return {
    errorClass: errorClass?.split(".")[0],
    columns: await warehouse.columns(table),
    rows: await warehouse.rows(table),
  };
}

test.each(Array.from({ length: TABLES }, (_, seed) => seed))(
  `${STATEMENTS_A_TABLE} generated statements give the same tables and error classes as Spark, from seed %i`,
  async (seed) => {
    const [spark, ours] = await Promise.all([sharedSpark(), newWarehouse()]);
    const theirs = new Warehouse(ours.runtime, spark.warehouse);
    const generator = new StatementGenerator(new Dice(`statements ${seed}`), `generated_${seed}`);
    const statements = [
      generator.create(),
      generator.fill(),
      ...Array.from({ length: STATEMENTS_A_TABLE }, () => generator.next()),
    ];
    let changes = 0;
    let before: unknown;
    for (const statement of statements) {
      const [reply, failure] = await Promise.all([
        // With deletion vectors Delta 4.3 fails some valid merges: "did not match any merge clause".
        spark.sql(statement.replace("Vectors' = 'true'", "Vectors' = 'false'")),
        ours.sql(statement).then(
          () => undefined,
          (error) => error.errorClass ?? error.message,
        ),
      ]);
      const expected = await stateOf(theirs, generator.table, "errorClass" in reply ? reply.errorClass : undefined);
      expect(await stateOf(ours, generator.table, failure), statement).toEqual(expected);
      if (JSON.stringify(expected.rows) !== before) changes++;
      before = JSON.stringify(expected.rows);
    }
    expect(changes, "statements that changed the table").toBeGreaterThan(STATEMENTS_A_TABLE / 4);
  },
);
