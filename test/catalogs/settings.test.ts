import { expect, test } from "vitest";
import { configWith, pipelineWith, problemsOf } from "../config/configs.js";

const unity = { url: "http://127.0.0.1:1" };

test.each([
  [{ path: "t", catalog: { glue: "orders" } }, {}, "catalog.glue: must be database.table"],
  [{ path: "t", catalog: { glue: "Shop.orders" } }, {}, "lower-case"],
  [{ path: "t", catalog: { unity: "shop.orders" } }, { unity }, "catalog.unity: must be catalog.schema.table"],
  [{ path: "t", catalog: { glue: "shop.{table}" } }, {}, "holds {table}, which table.path does not"],
  [{ path: "{table}", catalog: { glue: "shop.orders" } }, {}, "would give all routed tables one name"],
  [{ path: "az://lake/t", catalog: { unity: "a.b.c" } }, { unity }, "abfss://"],
  [{ path: "t", catalog: { unity: "a.b.c" } }, {}, "unity.url: is required"],
  [{ path: "t" }, { unity: { vendCredentials: true } }, "unity.url: is required"],
  [{ path: "t" }, { unity: { clientId: "a" } }, "needs clientSecret"],
  [{ path: "t" }, { unity: { token: "a", clientId: "b", clientSecret: "c" } }, "Keep one of them"],
])("%j beside %j is refused", async (table, rest, problem) => {
  expect(await problemsOf(configWith({ table }, rest))).toEqual([expect.stringContaining(problem)]);
});

test("an override may have a path or a name of its own", async () => {
  const overrides = { a: { table: { path: "elsewhere" } }, b: { table: { catalog: { glue: "other.b" } } } };
  const pipeline = await pipelineWith({
    table: { path: "lake/{table}", catalog: { glue: "shop.{table}" } },
    overrides,
  });
  expect([...pipeline.overrides.values()].map(({ table }) => table.catalog.glue)).toEqual(["shop.{table}", "other.b"]);
});
