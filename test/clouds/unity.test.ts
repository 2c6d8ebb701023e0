import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { startUnity } from "../catalogs/unity-stand-in.js";
import { listed } from "../storage/contract.js";
import { startProxy } from "../storage/proxy.js";
import { runCli } from "../support/cli.js";
import { readWithDeltaRs } from "../support/delta-rs.js";
import { runProcess } from "../support/processes.js";
import { change, eventually, testProject } from "../support/project.js";
import { startS3 } from "../support/s3.js";
import { catalogPython } from "./catalog-tools.js";
import { ACCOUNT, NO_CREDENTIALS, sasFor, sharedAzurite, sharedFakeGcs } from "./emulators.js";
import { useEnv } from "./remote-store.js";

const HOUR_MS = 3_600_000;
const vending = ({ url }) => ({ url, token: "dummy-token", vendCredentials: true });
const sas = (lifeMs) => ({
  azure_user_delegation_sas: { sas_token: sasFor(lifeMs) },
  expiration_time: Date.now() + lifeMs,
});

/** A routed pipeline on Azurite, with no credentials but those that the stand-in vends. */
async function onAzure() {
  const [azurite, unity] = await Promise.all([sharedAzurite(), startUnity()]);
  const plain = azurite.newLocation();
  const lake = plain.replace("az://lake", `abfss://lake@${ACCOUNT}.dfs.core.windows.net`);
  const env = { ...NO_CREDENTIALS, AZURE_STORAGE_SERVICE_ENDPOINT: `${azurite.origin}/${ACCOUNT}` };
  const project = await testProject();
  const table = { path: `${lake}/{table}`, catalog: { unity: "main.shop.{table}" } };
  await project.configure({ table, errors: { deadLetter: `${lake}-dead` } }, { unity: vending(unity) });
  const sqlEnv = {
    ...env,
    ALLUVIUM_UNITY_URL: unity.url,
    ALLUVIUM_UNITY_TOKEN: "dummy-token",
    ALLUVIUM_UNITY_VEND_CREDENTIALS: "true",
  };
  return {
    unity,
    project,
    lake,
    env,
    feed: (row) => project.feed([change("c", row, row.id, { table: "pots" })]),
    sql: (text) => runCli(["sql", "--catalog", "unity", "--format", "jsonl", text], { env: sqlEnv }),
    rows: () => readWithDeltaRs(`${plain}/pots`, azurite.storageOptions, { sql: "select id from t order by id" }),
  };
}

test("a daemon lives on vended credentials: it renews them, and waits only once they have expired", async () => {
  const { unity, project, env, feed, rows } = await onAzure();
  unity.vend = () => sas(5000);
  const daemon = project.startDaemon(env);
  const readiness = async () => (await fetch(`${await daemon.url()}/readyz`)).text();
  await feed({ id: 1 });
  await daemon.until(() => unity.tables.has("main.shop.pots"));

  unity.faultFor = () => [503, { error_code: "UNAVAILABLE", message: "down for repairs" }];
  await eventually(readiness).toMatch(/is waiting: .*down for repairs/);
  await feed({ id: 2 });
  unity.vend = () => sas(HOUR_MS);
  unity.faultFor = () => undefined;
  await daemon.until(() => daemon.batches().length === 2);
  expect(await rows()).toEqual([{ id: 1 }, { id: 2 }]);
  expect(daemon.output.stderr).not.toMatch(/sig=|dummy-token|The table stopped/);
});

test("a reader needs only SELECT, and the makers' client accepts the stand-in and its requests", async () => {
  const { unity, project, lake, env, feed, sql } = await onAzure();
  unity.vend = ({ operation }) => (operation === "PATH_READ_WRITE" ? undefined : sas(HOUR_MS));
  await feed({ id: 1, sizes: [1.5] });
  expect(await runCli(["run", project.config, "--once"], { env })).toMatchObject({ status: 0 });
  const addColumn = "ALTER TABLE main.shop.pots ADD COLUMN parts MAP<STRING, ARRAY<DECIMAL(8,2)>> COMMENT 'by name'";
  expect(await sql(addColumn)).toMatchObject({ status: 0 });

  unity.vend = ({ operation }) => (operation === "READ" ? sas(HOUR_MS) : undefined);
  expect(await sql("SELECT id FROM main.shop.pots")).toMatchObject({ stdout: '{"id":1}\n' });

  // The client cannot parse a Delta API update: it drops the uuid of a requirement, and then misses it.
  const sent = unity.calls.filter(({ body }) => body && !body.requirements);
  expect(new Set(sent.map(({ path }) => path)).size).toBe(4);
  const script = fileURLToPath(new URL("unity_client.py", import.meta.url));
  const seen = JSON.parse(await runProcess(await catalogPython(), [script, unity.url, JSON.stringify(sent)]));
  expect(seen).toMatchObject({
    requests: sent.map(({ body }) => body),
    location: `${lake}/pots`,
    sas: expect.stringContaining("sig="),
  });
  expect(seen.columns.at(-1)).toMatchObject({
    name: "parts",
    type: { "key-type": "string", "value-type": { "element-type": "decimal(8,2)" } },
  });
  // The comment does not come back through the client's models, so it is read from the request.
  expect(JSON.stringify(unity.calls.filter(({ body }) => body?.requirements))).toContain('"comment":"by name"');

  unity.vend = () => undefined;
  expect(await sql("SELECT id FROM main.shop.pots")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("PERMISSION_DENIED"),
  });
});

async function vendedStore(unity, location, services) {
  useEnv({ ...NO_CREDENTIALS, AWS_ACCESS_KEY_ID: "", AWS_SECRET_ACCESS_KEY: "" });
  const { runtime } = await testProject({}, { settings: { unity: vending(unity), ...services } });
  return runtime.stores.open(location);
}

test("on S3, vended keys that the store no longer takes are replaced", async () => {
  const [s3, unity] = await Promise.all([startS3(), startUnity()]);
  onTestFinished(() => s3.close());
  const keys = ["revoked", s3.env.AWS_ACCESS_KEY_ID];
  unity.vend = () => ({
    aws_temp_credentials: { access_key_id: keys.shift(), secret_access_key: s3.env.AWS_SECRET_ACCESS_KEY },
    expiration_time: Date.now() + HOUR_MS,
  });
  const store = await vendedStore(unity, s3.newLocation(), { s3: s3.settings });
  await store.put("a", Buffer.from("a"));
  expect(await listed(store, "")).toEqual(["a"]);
  expect(unity.calls).toHaveLength(2);

  unity.faultFor = () => [503, {}];
  const other = await vendedStore(unity, s3.newLocation(), { s3: s3.settings });
  await expect(other.read("a")).rejects.toMatchObject({ kind: "transient", reason: expect.stringContaining("Unity") });
});

test("on GCS, a vended token that the store no longer takes is replaced", async () => {
  const [gcs, unity] = await Promise.all([sharedFakeGcs(), startUnity()]);
  const proxy = await startProxy(gcs.origin);
  proxy.faultFor = ({ headers }) => (headers.authorization === "Bearer second" ? undefined : { status: 401 });
  const tokens = ["first", "second"];
  unity.vend = () => ({ gcp_oauth_token: { oauth_token: tokens.shift() }, expiration_time: Date.now() + HOUR_MS });
  const store = await vendedStore(unity, gcs.newLocation(), { gcs: { endpoint: proxy.endpoint } });
  await store.put("a", Buffer.from("a"));
  expect(await listed(store, "")).toEqual(["a"]);
  expect(unity.calls).toHaveLength(2);
});
