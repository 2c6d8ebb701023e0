import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { listed, storeContract } from "../storage/contract.js";
import { startProxy } from "../storage/proxy.js";
import { temporaryFolder } from "../support/folders.js";
import { type Emulator, NO_CREDENTIALS, sharedFakeGcs } from "./emulators.js";
import { openStore, proxied, remoteStoreTests } from "./remote-store.js";

let gcs: Emulator;
beforeAll(async () => {
  gcs = await sharedFakeGcs();
});

const json = (status: number, body: object) => ({
  status,
  headers: { "content-type": "application/json" },
  body: JSON.stringify(body),
});
const failure = (code: number, reason: string, message = "injected") =>
  json(code, { error: { code, message, errors: [{ reason, message }] } });

describe("the contract", () => storeContract(() => openStore(gcs.newLocation(), gcs.envFor(gcs.origin))));

remoteStoreTests(() => gcs, {
  passing: [failure(429, "rateLimitExceeded"), failure(408, "requestTimeout"), failure(503, "backendError")],
  denial: failure(403, "forbidden"),
  dropCondition: (request) => Object.assign(request, { url: request.url.replace("ifGenerationMatch=0", "") }),
  shortenPage: (request) => Object.assign(request, { url: `${request.url}&maxResults=2` }),
});

test("the emulator's host may be given without a scheme", async () => {
  const store = await openStore(gcs.newLocation(), gcs.envFor(new URL(gcs.origin).host));
  await store.put("a", Buffer.from("a"));
  expect(await listed(store, "")).toEqual(["a"]);
});

test("Google's own words for a missing bucket are no missing file", async () => {
  const { store, proxy } = await proxied(gcs);
  proxy.faultFor = () => failure(404, "notFound", "The specified bucket does not exist.");
  await expect(store.read("a")).rejects.toMatchObject({ kind: "config" });
  await expect(store.stat("a")).rejects.toMatchObject({ kind: "config" });
});

describe("credentials", () => {
  async function withFile(text: (origin: string, folder: string) => string) {
    const [proxy, folder] = [await startProxy(gcs.origin), temporaryFolder()];
    await writeFile(join(folder, "identity"), "dummy");
    await writeFile(join(folder, "credentials.json"), text(proxy.endpoint, folder));
    const env = { ...NO_CREDENTIALS, GOOGLE_APPLICATION_CREDENTIALS: join(folder, "credentials.json") };
    return { proxy, store: await openStore(gcs.newLocation(), env, { gcs: { endpoint: proxy.endpoint } }) };
  }

  /** Workload identity federation, with the proxy as the token service. */
  const federation = (origin, folder) =>
    JSON.stringify({
      type: "external_account",
      audience: "test",
      subject_token_type: "urn:ietf:params:oauth:token-type:jwt",
      token_url: `${origin}/token`,
      credential_source: { file: join(folder, "identity") },
    });

  test("a token is kept until the store says that it has expired, and is in no message", async () => {
    const { store, proxy } = await withFile(federation);
    let [issued, expired] = [0, 0];
    proxy.faultFor = ({ url, headers: { authorization } }) => {
      if (url === "/token") return json(200, { access_token: `secret-${++issued}`, expires_in: 3600 });
      const isLive = Number(authorization?.replace("Bearer secret-", "")) > expired;
      return isLive ? undefined : failure(401, "authError", `Invalid Credentials: ${authorization}`);
    };
    await store.put("a", Buffer.from("a"));
    expect(issued).toBe(1);
    expired = 1;
    expect(await store.createIfAbsent("b", Buffer.from("b"))).toBe("created");
    expect(issued).toBe(2);
    expired = 100;
    const error = await store.read("a").catch((thrown) => thrown);
    expect(error).toMatchObject({ kind: "storage", reason: expect.stringContaining("Invalid Credentials") });
    expect(error.message).not.toContain("secret-");
  });

  test.each([
    [503, "transient"],
    [400, "config"],
  ])("HTTP %i from the token service is kind %s", async (status, kind) => {
    const { store, proxy } = await withFile(federation);
    proxy.faultFor = () => json(status, { error: "invalid_grant" });
    await expect(store.read("a")).rejects.toMatchObject({ kind });
  });

  test("a broken file is explained, and not quoted", async () => {
    const { store, proxy } = await withFile(() => '{"private_key": secret}');
    const error = await store.read("a").catch((thrown) => thrown);
    expect(error).toMatchObject({ kind: "config", hint: expect.stringContaining("GOOGLE_APPLICATION_CREDENTIALS") });
    expect(error.message).not.toContain("secret");
    expect(proxy.requests).toEqual([]);
  });
});
