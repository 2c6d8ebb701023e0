import { expect, onTestFinished, test } from "vitest";
import { createStores } from "../../src/storage/stores.js";
import { defaultRuntimeSettings } from "../../src/table/runtime.js";
import { sql } from "../statements/sql-command.js";
import { temporaryFolder } from "../support/folders.js";
import { startS3 } from "../support/s3.js";

test("a warehouse and its source files may be in S3, found by flags or by the environment", async () => {
  const s3 = await startS3();
  onTestFinished(() => s3.close());
  const [warehouse, inbox, cache] = [s3.newLocation(), s3.newLocation(), await temporaryFolder()];
  const store = await createStores({
    ...defaultRuntimeSettings(),
    cache: { path: cache, maxBytes: 1e6 },
    s3: s3.settings,
  }).open(inbox);
  const upsert = (path: string) => `CREATE TABLE IF NOT EXISTS db.t (id INT, n INT);
    MERGE INTO db.t USING json.\`${inbox}${path}\` s ON t.id = s.id WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *;
    SELECT * FROM db.t ORDER BY id`;
  const options = { warehouse, cache, format: "csv" } as const;

  await store.put("rows.jsonl", Buffer.from('{"id":1,"n":1}\n{"id":2,"n":1}'));
  const flags = { s3Endpoint: s3.endpoint, s3Region: "us-east-1", s3PathStyle: true };
  expect((await sql(upsert("/rows.jsonl"), { ...options, ...flags })).stdout).toBe("id,n\n1,1\n2,1\n");

  await store.put("rows.jsonl", Buffer.from('{"id":2,"n":2}\n{"id":3,"n":2}'));
  const env = { AWS_ENDPOINT_URL: s3.endpoint, AWS_REGION: "us-east-1" };
  expect((await sql(upsert(""), options, { env })).stdout).toBe("id,n\n1,1\n2,2\n3,2\n");
});
