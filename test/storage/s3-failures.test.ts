/** How the S3 store sorts failures. Every reply is injected, so no server is needed. */
import { rmSync } from "node:fs";
import { truncate, writeFile } from "node:fs/promises";
import { beforeEach, expect, test, vi } from "vitest";
import { createStores } from "../../src/storage/stores.js";
import { temporaryFolder } from "../support/folders.js";
import { startProxy } from "./proxy.js";

beforeEach(() => {
  vi.stubEnv("AWS_ACCESS_KEY_ID", "dummy");
  vi.stubEnv("AWS_SECRET_ACCESS_KEY", "dummy");
  vi.stubEnv("AWS_EC2_METADATA_DISABLED", "true");
  return () => vi.unstubAllEnvs();
});

async function storeAnswering(faultFor) {
  const proxy = await startProxy("");
  let probes = 0;
  proxy.faultFor = (request) =>
    request.url?.includes(".probe-") ? { status: probes++ === 0 ? 200 : 412 } : (faultFor(request) ?? { status: 200 });
  const s3 = { endpoint: proxy.endpoint, region: "us-east-1", pathStyle: true };
  return createStores({ memoryBytes: 0, cache: { path: temporaryFolder(), maxBytes: 1e9 }, s3 }).open("s3://lake/t");
}

test("a fault in our own code is not waited out", async () => {
  const store = await storeAnswering(() => undefined);
  await expect(store.put("a", 42 as never)).rejects.toMatchObject({ kind: "bug", place: "s3://lake/t/a" });
  await expect(store.read("half a pair \uD800")).rejects.toMatchObject({ kind: "bug", cause: expect.any(URIError) });
});

test("a local file that cannot be read for an upload is the disk's failure, not the store's", async () => {
  let localPath = "";
  const store = await storeAnswering(({ url }) => {
    if (!url?.includes("/large")) return undefined;
    rmSync(localPath, { force: true });
    return { status: 409, code: "OperationAborted" };
  });
  localPath = await store.stagingPath("large");
  await writeFile(localPath, "");
  await truncate(localPath, 17 * 1024 * 1024);
  await expect(store.publish(localPath, "large")).rejects.toMatchObject({
    kind: "storage",
    place: localPath,
    reason: expect.stringContaining("ENOENT"),
  });
});

test("a connection that is dropped is still waited out", async () => {
  const store = await storeAnswering(({ socket }) => void socket.destroy());
  await expect(store.read("a")).rejects.toMatchObject({ kind: "transient" });
});
