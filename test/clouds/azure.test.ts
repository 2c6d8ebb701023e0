import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { BlobServiceClient } from "@azure/storage-blob";
import { beforeAll, describe, expect, test } from "vitest";
import { listed, storeContract } from "../storage/contract.js";
import { forFirst, startProxy } from "../storage/proxy.js";
import { makeCertificate } from "../support/certificate.js";
import { runCli } from "../support/cli.js";
import { temporaryFolder } from "../support/folders.js";
import { ACCOUNT, ACCOUNT_KEY, type Emulator, NO_CREDENTIALS, sasFor, sharedAzurite } from "./emulators.js";
import { openStore, proxied, remoteStoreTests } from "./remote-store.js";

let azurite: Emulator;
beforeAll(async () => {
  azurite = await sharedAzurite();
});

const open = (location: string) => openStore(location, azurite.envFor(azurite.origin));
const inAccount = (account: string) =>
  azurite.newLocation().replace("az://lake", `abfss://lake@${account}.dfs.core.windows.net`);

/** The proxy may change a request that a SAS signs, but not one that the key does. */
function throughSas(emulator: Emulator): Emulator {
  const signed = (origin) => ({
    ...NO_CREDENTIALS,
    AZURE_STORAGE_CONNECTION_STRING: `BlobEndpoint=${origin}/${ACCOUNT};SharedAccessSignature=${sasFor(3_600_000)}`,
  });
  return { ...emulator, envFor: (origin) => (origin === emulator.origin ? emulator.envFor(origin) : signed(origin)) };
}

describe("the contract, at az://", () => storeContract(() => open(azurite.newLocation())));
describe("the contract, at abfss://", () => storeContract(() => open(inAccount(ACCOUNT))));

remoteStoreTests(() => throughSas(azurite), {
  passing: [
    { status: 503, code: "ServerBusy" },
    { status: 500, code: "OperationTimedOut" },
  ],
  denial: { status: 403, code: "AuthorizationPermissionMismatch" },
  dropCondition: ({ headers }) => delete headers["if-none-match"],
  shortenPage: (request) => Object.assign(request, { url: `${request.url}&maxresults=2` }),
});

test("only a name that is taken is a lost race", async () => {
  const { store, proxy } = await proxied(azurite);
  await store.put("probed", Buffer.from(""));
  const createAfter = (status, code) => {
    proxy.faultFor = () => ({ status, code });
    return store.createIfAbsent("a", Buffer.from("a"));
  };
  expect(await createAfter(412, "ConditionNotMet")).toBe("exists");
  expect(await createAfter(409, "PathAlreadyExists")).toBe("exists");
  await expect(createAfter(409, "BlobImmutableDueToPolicy")).rejects.toMatchObject({ kind: "storage" });
  await expect(createAfter(412, "LeaseIdMissing")).rejects.toMatchObject({ kind: "storage" });
});

test("an empty page is not the end, and the log is listed from the version wanted", async () => {
  const { store, proxy } = await proxied(azurite);
  for (const path of ["log/1", "log/2"]) await store.put(path, Buffer.from(""));
  const empty = (reply) => reply.replace(/<Blobs>.*/s, "<Blobs/><NextMarker>!</NextMarker></EnumerationResults>");
  proxy.faultFor = forFirst(1, () => true, empty);
  proxy.requests.length = 0;
  expect(await listed(store, "log", { startAfter: "log/1" })).toEqual(["log/2"]);
  expect(proxy.requests).toEqual(Array(2).fill(expect.stringMatching(/startFrom=[\w-]+%2Flog%2F1/)));
});

// Azurite has none, so its blobs and replies are made to look as the reference of List Blobs describes one.
describe("a hierarchical namespace", () => {
  test("a directory is no file, and an empty file is no directory", async () => {
    const store = await open(azurite.newLocation());
    const service = BlobServiceClient.fromConnectionString(process.env.AZURE_STORAGE_CONNECTION_STRING);
    for (const directory of ["p=1", "p=1/q=2"]) {
      const name = `${store.location.replace("az://lake/", "")}/${directory}`;
      await service.getContainerClient("lake").uploadBlockBlob(name, "", 0, { metadata: { hdi_isfolder: "true" } });
    }
    for (const path of ["empty", "p=1/q=2/f"]) await store.put(path, Buffer.from(""));
    expect(await listed(store, "", { recursive: true })).toEqual(["empty", "p=1/q=2/f"]);
    expect(await listed(store, "")).toEqual(["empty"]);
    expect([await store.stat("p=1"), await store.read("p=1")]).toEqual([undefined, undefined]);
  });

  test("its order, in which / comes first, is put right", async () => {
    const { store, proxy } = await proxied(azurite);
    for (const path of ["a.txt", "a/1"]) await store.put(path, Buffer.from(""));
    proxy.faultFor = () => (reply) => reply.replace(/(<Blob>.*?<\/Blob>)(<Blob>.*?<\/Blob>)/s, "$2$1");
    expect(await listed(store, "", { recursive: true })).toEqual(["a.txt", "a/1"]);
  });
});

describe("credentials", () => {
  const withEnv = (env, location = azurite.newLocation(), endpoint = `${azurite.origin}/${ACCOUNT}`) =>
    openStore(location, { ...NO_CREDENTIALS, ...env }, { azure: { endpoint } });

  test.each([
    ["a key", () => ({ AZURE_STORAGE_ACCOUNT: ACCOUNT, AZURE_STORAGE_KEY: ACCOUNT_KEY })],
    [
      "a key, as delta-rs names it",
      () => ({ AZURE_STORAGE_ACCOUNT_NAME: ACCOUNT, AZURE_STORAGE_ACCOUNT_KEY: ACCOUNT_KEY }),
    ],
    ["a SAS", () => ({ AZURE_STORAGE_SAS_TOKEN: `?${sasFor(60_000)}\n` })],
  ])("%s", async (_, env) => {
    const store = await withEnv(env());
    await store.put("a", Buffer.from("a"));
    expect(await listed(store, "")).toEqual(["a"]);
  });

  test("a SAS that has expired stops the work, and is not repeated", async () => {
    const sas = sasFor(-60_000);
    const proxy = await startProxy(azurite.origin);
    const store = await withEnv({ AZURE_STORAGE_SAS_TOKEN: sas }, undefined, `${proxy.endpoint}/${ACCOUNT}`);
    await expect(store.read("a")).rejects.toMatchObject({
      kind: "storage",
      hint: expect.stringMatching(/credentials/),
    });
    proxy.faultFor = ({ url }) => ({ status: 400, body: `a gateway cannot serve ${url}` });
    const { message } = await store.read("a").catch((error) => error);
    expect(message).toContain("gateway");
    expect(message).not.toContain(/sig=([^&]+)/.exec(sas)[1]);
  });

  test("those of one account are not used for a table in another", async () => {
    const store = await open(inAccount("other"));
    await expect(store.read("a")).rejects.toMatchObject({ kind: "config", reason: expect.stringContaining("other") });
  });

  test("a connection string that a shell has cut is explained, and not repeated", async () => {
    const env = { ...NO_CREDENTIALS, AZURE_STORAGE_CONNECTION_STRING: `AccountKey=${ACCOUNT_KEY}` };
    const error = await (await openStore(azurite.newLocation(), env)).read("a").catch((thrown) => thrown);
    expect(error).toMatchObject({ kind: "config", place: "AZURE_STORAGE_CONNECTION_STRING" });
    expect(error.message).not.toContain(ACCOUNT_KEY);
  });

  test("having none is explained", async () => {
    const store = await withEnv({}, undefined, `${azurite.origin.replace("http", "https")}/${ACCOUNT}`);
    await expect(store.read("a")).rejects.toMatchObject({ kind: "config", hint: expect.stringContaining("Entra") });
  });

  test("Entra ID's token is asked for again once the store says that it has expired", async () => {
    const folder = temporaryFolder();
    const certificate = await makeCertificate(folder);
    // Stands in for Azure's command line, which the SDK runs to get a token.
    const az = `#!/bin/sh
      echo >> "$0.runs"
      echo '{"accessToken": "token-'$(wc -l < "$0.runs")'", "expires_on": 4000000000}'`;
    await writeFile(join(folder, "az"), az, { mode: 0o755 });
    const proxy = await startProxy(azurite.origin, certificate);
    const tokens: string[] = [];
    proxy.faultFor = (request) => {
      const { authorization = "" } = request.headers;
      tokens.push(authorization);
      if (authorization === tokens[0] && tokens.length > 3) return { status: 401, code: "InvalidAuthenticationInfo" };
      delete request.headers.authorization;
      request.url += `${request.url.includes("?") ? "&" : "?"}${sasFor(60_000)}`;
      return undefined;
    };
    const env = {
      ...NO_CREDENTIALS,
      AZURE_TOKEN_CREDENTIALS: "AzureCliCredential",
      AZURE_STORAGE_SERVICE_ENDPOINT: `${proxy.endpoint}/${ACCOUNT}`,
      NODE_EXTRA_CA_CERTS: join(folder, "cert.pem"),
      PATH: `${folder}:${process.env.PATH}`,
    };
    const script = "CREATE TABLE t AS SELECT 7 AS id; SELECT * FROM t";
    const { stdout } = await runCli(["sql", "--format", "jsonl", "--warehouse", inAccount(ACCOUNT), script], { env });
    expect(stdout).toContain('{"id":7}');
    expect(tokens[0]).toBe("Bearer token-1");
    expect(tokens.at(-1)).toMatch(/^Bearer token-[2-9]$/);
  });
});
