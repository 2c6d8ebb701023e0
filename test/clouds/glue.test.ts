import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import {
  CreateDatabaseCommand,
  CreateTableCommand,
  GetTableCommand,
  GlueClient,
  UpdateTableCommand,
} from "@aws-sdk/client-glue";
import { afterAll, beforeAll, expect, test } from "vitest";
import { dropConnection, forFirst, startProxy } from "../storage/proxy.js";
import { runCli } from "../support/cli.js";
import { change, eventually, testProject } from "../support/project.js";
import { startMoto } from "./catalog-tools.js";
import { NO_CREDENTIALS } from "./emulators.js";
import { useEnv } from "./remote-store.js";

const region = "us-east-1";
const ENV = { ...NO_CREDENTIALS, AWS_ACCESS_KEY_ID: "dummy", AWS_SECRET_ACCESS_KEY: "dummy", AWS_REGION: region };

let moto: Awaited<ReturnType<typeof startMoto>>;
let glue: GlueClient;
beforeAll(async () => {
  moto = await startMoto();
  glue = new GlueClient({
    region,
    endpoint: moto.origin,
    credentials: { accessKeyId: "dummy", secretAccessKey: "dummy" },
  });
});
afterAll(() => moto?.stop());

async function registering(table: object = {}) {
  useEnv(ENV);
  const proxy = await startProxy(moto.origin);
  const DatabaseName = `db_${randomUUID().slice(0, 8)}`;
  const settings = { glue: { endpoint: proxy.endpoint } };
  const project = await testProject({}, { settings });
  const catalog = { glue: `${DatabaseName}.{table}` };
  await project.configure({ table: { path: "lake/{table}", catalog, ...table } }, settings);
  return {
    project,
    proxy,
    DatabaseName,
    entry: async (Name = "pots") => (await glue.send(new GetTableCommand({ DatabaseName, Name }))).Table,
    feed: (row, table = "pots") => project.feed([change("c", row, row.id, { table })]),
  };
}

const columnsOf = ({ StorageDescriptor }) =>
  StorageDescriptor.Columns.filter(({ Name }) => !Name.startsWith("_cdc_")).map(({ Name, Type }) => `${Name} ${Type}`);
const isUpdate = ({ headers }) => headers["x-amz-target"] === "AWSGlue.UpdateTable";
const errorsOf = ({ events }) => events.flatMap(({ kind, error }) => (kind === "catalog" && error?.message) || []);

test("routed tables are entered as Athena's manual says, and `sql` finds them", async () => {
  const columns = { Fired: "TIMESTAMP_NTZ", parts: "MAP<STRING, ARRAY<STRUCT<Cost: DECIMAL(8,2)>>>" };
  const { project, DatabaseName, entry, feed } = await registering({ partitionBy: ["region"], columns });
  await feed({ id: 1, region: "eu" });
  await feed({ id: 2, region: "us" }, "Lids");
  expect(errorsOf(await project.runOnce())).toEqual([]);
  const path = pathToFileURL(join(project.folder, "lake/Lids")).href;
  expect(await entry("lids")).toMatchObject({
    TableType: "EXTERNAL_TABLE",
    Parameters: { "spark.sql.sources.provider": "delta" },
    StorageDescriptor: { Location: path, SerdeInfo: { Parameters: { path } } },
    PartitionKeys: [{ Name: "region", Type: "string" }],
  });
  expect(columnsOf(await entry()).sort()).toEqual([
    "fired timestamp",
    "id bigint",
    "parts map<string,array<struct<cost:decimal(8,2)>>>",
  ]);

  const query = `SELECT id FROM ${DatabaseName}.pots UNION ALL SELECT id FROM ${DatabaseName}.Lids ORDER BY id`;
  const env = { ...ENV, AWS_ENDPOINT_URL_GLUE: moto.origin };
  expect(await runCli(["sql", "--catalog", "glue", "--format", "csv", query], { env })).toMatchObject({
    stdout: expect.stringMatching(/^id\s+1\s+2\s+$/),
    stderr: "",
  });
});

test("a new column is entered past a lost race, and what others wrote in the entry stays", async () => {
  const { project, proxy, DatabaseName, entry, feed } = await registering();
  await feed({ id: 1 });
  await project.runOnce();
  const { Name, TableType, Parameters, StorageDescriptor } = await entry();
  StorageDescriptor.Columns.find((column) => column.Name === "id").Comment = "the key";
  const edits = { Description: "All pots", Parameters: { ...Parameters, team: "kiln" } };
  await glue.send(
    new UpdateTableCommand({ DatabaseName, TableInput: { Name, TableType, StorageDescriptor, ...edits } }),
  );

  await feed({ id: 2, glaze: "ash" });
  const lostRace = { status: 400, body: JSON.stringify({ __type: "ConcurrentModificationException" }) };
  proxy.faultFor = forFirst(1, isUpdate, lostRace);
  expect(errorsOf(await project.runOnce())).toEqual([]);
  const updated = await entry();
  expect(updated).toMatchObject(edits);
  expect(columnsOf(updated)).toEqual(["id bigint", "glaze string"]);
  expect(updated.StorageDescriptor.Columns).toContainEqual({ Name: "id", Type: "bigint", Comment: "the key" });

  await project.runOnce();
  expect((await entry()).VersionId).toBe(updated.VersionId);
});

test("an entry that Spark made is taken over, and one of another format is left alone", async () => {
  const { project, DatabaseName, entry, feed } = await registering();
  await glue.send(new CreateDatabaseCommand({ DatabaseInput: { Name: DatabaseName } }));
  for (const [Name, provider] of Object.entries({ pots: "DELTA", lids: "parquet" })) {
    const StorageDescriptor = {
      Columns: [{ Name: "col", Type: "array<string>" }],
      Location: `file:/warehouse/${Name}-__PLACEHOLDER__`,
      SerdeInfo: { Parameters: { path: `file:${project.folder}/lake/${Name}/` } },
    };
    const TableInput = { Name, StorageDescriptor, Parameters: { "spark.sql.sources.provider": provider } };
    await glue.send(new CreateTableCommand({ DatabaseName, TableInput }));
    await feed({ id: 1 }, Name);
  }
  expect(new Set(errorsOf(await project.runOnce()))).toEqual(
    new Set([expect.stringContaining("lids in Glue is something")]),
  );
  expect([columnsOf(await entry()), columnsOf(await entry("lids"))]).toEqual([["id bigint"], ["col array<string>"]]);
});

test("while Glue is down the daemon ingests and is ready, and its metrics say so", async () => {
  const { project, proxy, entry, feed } = await registering();
  proxy.faultFor = dropConnection;
  await feed({ id: 1 });
  const daemon = project.startDaemon(ENV);
  const get = async (path) => fetch(`${await daemon.url()}${path}`);
  const gauge = async () =>
    /^alluvium_catalog_current\{.*catalog="glue"\} (\d)/m.exec(await (await get("/metrics")).text())?.[1];
  await eventually(gauge).toBe("0");
  await feed({ id: 2, glaze: "ash" });
  await eventually(() => project.rows("lake/pots")).toHaveLength(2);
  expect((await get("/readyz")).status).toBe(200);

  proxy.faultFor = () => undefined;
  await eventually(gauge).toBe("1");
  expect(columnsOf(await entry())).toEqual(["id bigint", "glaze string"]);
});
