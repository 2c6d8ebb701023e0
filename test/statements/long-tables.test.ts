import { expect, test } from "vitest";
import { testRuntime } from "../support/runtime.js";
import { Warehouse } from "./warehouse.js";

// Flags are the values that fill no block of the engine's, so few rows of them show what could not spill.
const FLAGS = Array.from({ length: 20 }, (_, bit) => `id % ${bit + 2} = 0 AS f${bit}`).join(", ");
const ROWS = `SELECT ${FLAGS} FROM range(4000000)`;

test("CREATE TABLE AS and INSERT keep nothing in memory for the rows that they have spilled", async () => {
  const runtime = await testRuntime({ memoryBytes: 128 * 1024 ** 2 });
  const setting = () =>
    runtime.engine.withSession((session) => session.row("SELECT current_setting('initial_column_segment_size')"));
  const before = await setting();
  const warehouse = new Warehouse(runtime, runtime.folder);
  await warehouse.sql(`CREATE TABLE t AS ${ROWS}; INSERT INTO t ${ROWS}`);
  expect(await warehouse.sql("SELECT count(*), count_if(f0) FROM t")).toEqual([[8_000_000, 4_000_000]]);
  expect(await setting()).toEqual(before);
});
