import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { systemClock } from "../../src/model/clock.js";
import { sql } from "../statements/sql-command.js";
import { change, eventually, testProject } from "../support/project.js";
import { startUnity } from "./unity-stand-in.js";

const NAME = "main.shop.pots";

/** Time runs 50 times as fast, and `skip` moves it on. */
async function registering(table: object = {}, credentials: object = { token: "dummy-token" }) {
  const unity = await startUnity();
  let aheadMs = 0;
  const clock = {
    ...systemClock,
    now: () => Date.now() + aheadMs,
    sleep: (ms, signal) => systemClock.sleep(ms / 50, signal),
  };
  const settings = { unity: { url: unity.url, ...credentials } };
  const project = await testProject({}, { clock, settings });
  await project.configure({ table: { path: "t", catalog: { unity: NAME }, ...table } }, settings);
  const skip = (ms) => {
    aheadMs += ms;
  };
  return { unity, project, skip };
}

const outcomesOf = ({ events }) => events.filter(({ kind }) => kind === "catalog").map(({ error }) => error?.message);
const writesTo = (unity) => unity.calls.filter(({ method, status }) => method === "POST" && status === 200);

test("a table is registered with its schema, gets its new columns, and is otherwise left alone", async () => {
  const { unity, project } = await registering({ partitionBy: ["region"], columns: { price: "DECIMAL(8,2)" } });
  await project.feed([change("c", { id: 1, region: "eu", price: 1.5 }, 1)]);
  await project.runOnce();
  const { table_id, columns, ...entry } = unity.tables.get(NAME);
  expect(entry).toMatchObject({
    table_type: "EXTERNAL",
    data_source_format: "DELTA",
    storage_location: pathToFileURL(join(project.folder, "t")).href,
  });
  expect(columns).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ name: "id", type_name: "LONG", type_text: "bigint" }),
      expect.objectContaining({ name: "region", partition_index: 0 }),
      expect.objectContaining({ name: "price", type_text: "decimal(8,2)", type_precision: 8, type_scale: 2 }),
    ]),
  );

  await project.feed([change("c", { id: 2, region: "eu", glazes: [{ name: "ash" }] }, 2)]);
  await project.runOnce();
  expect(unity.columnsOf(NAME)).toContain("glazes");
  expect(unity.tables.get(NAME).table_id).toBe(table_id);
  await project.feed([change("c", { id: 3, region: "us" }, 3)]);
  expect(outcomesOf(await project.runOnce())).toEqual([undefined]);
  expect(writesTo(unity)).toHaveLength(3);
});

test("each routed table gets a name that a catalog takes, and never another's", async () => {
  const { unity, project } = await registering({ path: "lake/{table}", catalog: { unity: "main.shop.cdc_{table}" } });
  await project.feed(["pots", "Order Lines"].map((table) => change("c", { id: 1 }, 1, { table })));
  await project.runOnce();
  expect([...unity.tables.keys()].sort()).toEqual(["main.shop.cdc_order_lines", "main.shop.cdc_pots"]);

  await project.feed([change("c", { id: 1, other: 1 }, 2, { table: "order.lines" })]);
  const errors = outcomesOf(await project.runOnce()).filter(Boolean);
  expect(errors).toEqual([expect.stringMatching(/cdc_order_lines in Unity Catalog is the table at .*Order Lines/)]);
  expect(unity.columnsOf("main.shop.cdc_order_lines")).not.toContain("other");
  expect(await project.rows("lake/order.lines")).toHaveLength(1);
});

test("ingestion goes on while the catalog is down, and the catalog catches up after", async () => {
  const { unity, project, skip } = await registering();
  unity.faultFor = () => [503, { error_code: "UNAVAILABLE", message: "down for repairs" }];
  const daemon = await project.start();
  await project.feed([change("c", { id: 1 }, 1)]);
  await eventually(() => outcomesOf(daemon)[0]).toContain("down for repairs");
  await project.feed([change("c", { id: 2, glaze: "ash" }, 2)]);
  await eventually(project.rows).toHaveLength(2);
  expect(daemon.state()).toBe("running");
  expect(project.warnings).toContainEqual(expect.stringContaining("down for repairs"));

  unity.faultFor = () => undefined;
  skip(60_000);
  await eventually(() => unity.columnsOf(NAME)).toContain("glaze");
  await eventually(() => outcomesOf(daemon).at(-1)).toBeUndefined();
  unity.tables.clear();
  skip(300_000);
  await eventually(() => unity.columnsOf(NAME)).toContain("glaze");
});

test("neither a batch nor a stop waits for a catalog that hangs", async () => {
  const { unity, project } = await registering();
  let asked = 0;
  unity.faultFor = () => ++asked && "hang";
  const daemon = await project.start();
  await project.feed([change("c", { id: 1 }, 1)]);
  await eventually(() => asked).toBe(1);
  await project.feed([change("c", { id: 2, glaze: "ash" }, 2)]);
  await eventually(project.rows).toHaveLength(2);
  await daemon.stop();
  expect([asked, outcomesOf(daemon)]).toEqual([1, []]);
});

test("a service principal's token is renewed once it is refused", async () => {
  const { unity, project } = await registering({}, { clientId: "dummy-id", clientSecret: "dummy-secret" });
  await project.feed([change("c", { id: 1 }, 1)]);
  await project.runOnce();
  expect(unity.tokens.size).toBe(2);
  unity.tokens.clear();
  expect(outcomesOf(await project.runOnce())).toEqual([undefined]);
  expect(unity.tokens.size).toBe(1);
});

test("a server without the Delta API keeps its entry, and the error says what to run", async () => {
  const { unity, project } = await registering();
  unity.faultFor = (_, path) => path.startsWith("/delta") && [404, { error_code: "ENDPOINT_NOT_FOUND", message: "No" }];
  for (const row of [{ id: 1 }, { id: 2, glaze: "ash" }]) {
    await project.feed([change("c", row, row.id)]);
    const outcome = outcomesOf(await project.runOnce()).at(-1);
    expect(outcome).toEqual(row.glaze && expect.stringContaining(`MSCK REPAIR TABLE ${NAME} SYNC METADATA`));
  }
  expect(unity.columnsOf(NAME)).toContain("id");
});

test("a dry run registers nothing", async () => {
  const { unity, project } = await registering();
  await project.feed([change("c", { id: 1 }, 1)]);
  expect(await project.cli("check", "--connect")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("would create the table"),
  });
  expect(unity.calls).toEqual([]);
});

describe("alluvium sql --catalog unity", () => {
  async function withPots() {
    const { unity, project } = await registering({ path: "odd %41 name" });
    await project.feed([change("c", { id: 1 }, 1)]);
    await project.runOnce();
    const env = { ALLUVIUM_UNITY_URL: `${unity.url}/`, ALLUVIUM_UNITY_TOKEN: "dummy-token" };
    const run = (text, more = {}) => sql(text, { catalog: "unity", format: "jsonl" }, { env: { ...env, ...more } });
    return { unity, project, run, failure: (text, more = {}) => run(text, more).catch((error) => error) };
  }

  test("reads and writes a table by its name, and tells the catalog of a new column", async () => {
    const { unity, run } = await withPots();
    const script = `ALTER TABLE ${NAME} ADD COLUMN glaze STRING; UPDATE ${NAME} SET glaze = 'ash';
      SELECT id, glaze FROM Main.Shop.POTS`;
    expect((await run(script)).stdout).toBe('{"id":1,"glaze":"ash"}\n');
    expect(unity.columnsOf(NAME)).toContain("glaze");
  });

  test("explains each name that leads to no table", async () => {
    const { unity, failure } = await withPots();
    unity.tables.set("main.shop.csv", { ...unity.tables.get(NAME), data_source_format: "CSV" });
    expect((await failure("SELECT * FROM main.shop.lids")).errorClass).toBe("TABLE_OR_VIEW_NOT_FOUND");
    expect((await failure("CREATE TABLE shop.lids (id INT)")).hint).toContain("catalog.schema.table");
    expect((await failure("SELECT * FROM main.shop.csv")).reason).toContain("is not a Delta table");
  });

  test("explains settings that are wrong, and repeats no token", async () => {
    const { unity, failure } = await withPots();
    const messageWith = async (env) => (await failure(`SELECT * FROM ${NAME}`, env)).message;
    expect(await messageWith({ ALLUVIUM_UNITY_TOKEN: "hunter2" })).toMatch(/Bearer \[hidden\].*Check unity.token/);
    expect(await messageWith({ ALLUVIUM_UNITY_TOKEN: "hunter\n2" })).toContain("Check how it was copied");
    expect(await messageWith({ ALLUVIUM_UNITY_URL: `${unity.url}/explore` })).toContain("Check unity.url");
    expect(await messageWith({ ALLUVIUM_UNITY_URL: undefined })).toContain("ALLUVIUM_UNITY_URL");
  });

  test("refuses a table whose commits the catalog manages", async () => {
    const { project, failure } = await withPots();
    const features = ["catalogManaged"];
    const protocol = { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: features, writerFeatures: features };
    await project.feed([JSON.stringify({ protocol })], "odd %41 name/_delta_log/00000000000000000001.json");
    for (const text of [`SELECT * FROM ${NAME}`, `DELETE FROM ${NAME}`])
      expect(await failure(text)).toMatchObject({
        kind: "unsupported",
        reason: expect.stringContaining("catalogManaged"),
      });
  });
});
