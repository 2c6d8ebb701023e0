import { join } from "node:path";
import { expect, test } from "vitest";
import { RELEASES, upgradeFrom } from "../operations/releases.js";
import { readWithDeltaRs } from "../support/delta-rs.js";

test.each(RELEASES)("delta-rs reads the tables after an upgrade from %s", async (release) => {
  const { project, expected } = await upgradeFrom(release);
  for (const [table, { sql, rows }] of expected) {
    expect(await readWithDeltaRs(join(project.folder, table), undefined, { sql }), table).toEqual(rows);
  }
});
