import { expect, test } from "vitest";
import { progressIn } from "../support/cli.js";
import { RELEASES, upgradeFrom } from "./releases.js";

test.each(RELEASES)("an upgrade from %s", async (release) => {
  const { project, expected } = await upgradeFrom(release);
  for (const [table, { sql, rows }] of expected) {
    // The queries are written for delta-rs, which quotes names otherwise than Spark does.
    const query = sql.replaceAll('"', "`").replace(/\bFROM t\b/, `FROM ${table.replace("/", ".")}`);
    const { stdout, stderr } = await project.sql(query);
    expect(progressIn(stdout), `${table} ${stderr}`).toEqual(rows);
  }
});
