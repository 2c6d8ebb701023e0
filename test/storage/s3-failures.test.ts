/** How the S3 store sorts failures. Every reply is injected, so no server is needed. */
import { createHash } from "node:crypto";
import { rmSync } from "node:fs";
import { truncate, writeFile } from "node:fs/promises";
import { beforeEach, expect, test, vi } from "vitest";
import { createStores } from "../../src/storage/stores.js";
import { temporaryFolder } from "../support/folders.js";
import { listed } from "./contract.js";
import { startProxy } from "./proxy.js";

beforeEach(() => {
  vi.stubEnv("AWS_ACCESS_KEY_ID", "dummy");
  vi.stubEnv("AWS_SECRET_ACCESS_KEY", "dummy");
  vi.stubEnv("AWS_EC2_METADATA_DISABLED", "true");
  return () => vi.unstubAllEnvs();
});

async function storeAnswering(faultFor, location = "s3://lake/t") {
  const proxy = await startProxy("");
  let probes = 0;
  proxy.faultFor = (request) =>
    request.url?.includes(".probe-") ? { status: probes++ === 0 ? 200 : 412 } : (faultFor(request) ?? { status: 200 });
  const s3 = { endpoint: proxy.endpoint, region: "us-east-1", pathStyle: true };
  return createStores({ memoryBytes: 0, cache: { path: temporaryFolder(), maxBytes: 1e9 }, s3 }).open(location);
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

test("a token that has expired is waited out on a HEAD too, whose reply has no body to say so", async () => {
  let code = "ExpiredToken";
  const store = await storeAnswering(({ method }) => (method === "HEAD" ? { status: 400 } : { status: 400, code }));
  await expect(store.stat("a")).rejects.toMatchObject({ kind: "transient", reason: expect.stringContaining(code) });
  code = "InvalidRequest";
  await expect(store.stat("a")).rejects.toMatchObject({ kind: "storage", reason: expect.stringContaining(code) });
});

test("each upload, and each part of one, has the checksum that Object Lock asks for", async () => {
  const sums: string[] = [];
  const store = await storeAnswering(({ method, headers }) => {
    if (method === "PUT") sums.push(headers["content-md5"]);
    return { status: 200, headers: { etag: "tag" }, body: "<Result><UploadId>1</UploadId></Result>" };
  });
  await store.createIfAbsent("log", Buffer.from("log"));
  const localPath = await store.stagingPath("large");
  await writeFile(localPath, "");
  await truncate(localPath, 24 * 1024 * 1024);
  await store.publish(localPath, "large");
  const md5 = (bytes) => createHash("md5").update(bytes).digest("base64");
  expect(sums).toEqual([md5("log"), ...Array(3).fill(md5(Buffer.alloc(8 * 1024 * 1024)))]);
});

test("a directory bucket, which lists in no order and takes no StartAfter, is listed in order", async () => {
  const page = (keys, rest = "") => ({
    status: 200,
    body: `<Result>${keys.map((key) => `<Contents><Key>t/log/${key}</Key></Contents>`).join("")}${rest}</Result>`,
  });
  const session = `<Result><Credentials><AccessKeyId>a</AccessKeyId><SecretAccessKey>b</SecretAccessKey>
    <SessionToken>c</SessionToken><Expiration>2100-01-01T00:00:00Z</Expiration></Credentials></Result>`;
  const store = await storeAnswering(({ url }) => {
    if (url.includes("?session")) return { status: 200, body: session };
    if (url.includes("start-after")) return { status: 501, code: "NotImplemented" };
    if (url.includes("continuation-token=next")) return page([2, 0]);
    return page([4, 1, 3], "<IsTruncated>true</IsTruncated><NextContinuationToken>next</NextContinuationToken>");
  }, "s3://lake--use1-az4--x-s3/t");
  expect(await listed(store, "log", { startAfter: "log/1" })).toEqual(["log/2", "log/3", "log/4"]);
});
