import { expect, test } from "vitest";
import { storePathOf } from "../../src/delta/paths.js";
import { locationOf } from "../../src/statements/namespace.js";
import { createStores } from "../../src/storage/stores.js";
import { temporaryFolder } from "../support/folders.js";

/** Opening a store sends no request. */
function open(location: string) {
  const s3 = { endpoint: "http://127.0.0.1:1", pathStyle: true };
  return createStores({ memoryBytes: 0, cache: { path: temporaryFolder(), maxBytes: 1 }, s3 }).open(location);
}

test.each(["s3", "s3a", "s3n", "S3A"])("%s:// is one address to the stores, the log and SQL", async (scheme) => {
  const path = `${scheme}://lake/Orders`;
  const spellings = [(await open(`${path}/`)).location, storePathOf({ path }), locationOf(path)];
  expect(spellings).toEqual(Array(3).fill("s3://lake/Orders"));
});

test.each([
  "hdfs://lake/t",
  "s3://user:secret@lake/t",
  "s3:///t",
  "abfss://lake/t",
  "abfss://lake@account.dfs.core.windows.net.invalid/t",
  "az://lake/t?sv=2025-01-05&sig=secret",
])("%s is refused, and not repeated", async (path) => {
  const error = await open(path).catch((thrown) => thrown);
  expect(error).toMatchObject({
    kind: "unsupported",
    hint: expect.stringContaining("Use a folder or s3://bucket/prefix"),
  });
  expect(error.message).not.toMatch(/lake|secret/);
});
