import { expect, test } from "vitest";
import { alter, mask, newLog } from "../delta/tables.js";
import { readWithDeltaRs, runDeltaRs } from "../support/delta-rs.js";

test("delta-rs honours sparse, dense and unbroken masks, and its full vacuum spares them", async () => {
  const log = newLog();
  const path = log.store.location;
  await runDeltaRs('deltalake.write_deltalake(path, pyarrow.table({"id": range(200_000)}))', { path });
  const { files } = await alter(log, { properties: { "delta.enableDeletionVectors": "true" } });
  const masked = Array.from({ length: 200_000 }, (_, id) => id).filter((id) =>
    id < 65_536 ? id % 3 === 0 : id < 131_072 || id % 1000 === 0,
  );
  await mask(log, [files[0].path], masked);
  await runDeltaRs("deltalake.DeltaTable(path).vacuum(0, dry_run=False, enforce_retention_duration=False, full=True)", {
    path,
  });
  const total = (199_999 * 200_000) / 2 - masked.reduce((sum, id) => sum + id);
  expect(await readWithDeltaRs(path, undefined, { sql: "select sum(id) as total from t" })).toEqual([{ total }]);
});
