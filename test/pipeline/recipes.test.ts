import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { ROOT } from "../support/cli.js";
import { testProject } from "../support/project.js";

const PATTERNS = join(ROOT, "config/patterns");

/** Each recipe's table, some of its columns, and the rows that those end with. */
const RECIPES = {
  upsert: ["customers", "id plan", ["1 team"]],
  deduplicate: ["logs", "id day", ["a1 2030-03-01", "a2 2030-03-01"]],
  "deduplicate-window": ["recent_logs", "id day", ["a1 2030-03-01", "a2 2030-03-01", "a2 2030-04-20"]],
  "latest-change": ["latest", "id state", ["1 closed"]],
  "skip-unchanged": ["addresses", "id city seen", ["1 Ghent 30", "2 Turku 11"]],
  "scd2-merge": ["address_history", "id city seen until", ["1 Ghent 30 null", "1 Porto 10 30", "2 Turku 11 null"]],
  "running-totals": ["totals", "level lines", ["error 1", "info 3"]],
  "audit-log": ["stock_moves", "id kind moved at", ["1 insert 5 0", "1 update -2 1", "1 delete -3 4"].sort()],
  "cloud-events": ["accounts", "id plan", ["1 team"]],
  outbox: ["orders", "order_id total event", ["17 45 OrderAmended", "18 12 OrderPlaced"]],
  "follow-table": ["silver", "id state", ["1 paid", "2 new"]],
  aggregate: ["visits_by_page", "page visits seconds", ["cart 1 9", "home 2 10"]],
  keyless: ["visits", "page seconds", ["cart 9", "home 5", "home 5"]],
  "auto-cdc": ["members", "plan __START_AT __END_AT", ["free 1 3", "solo 3 5", "team 5 8"]],
  variant: ["readings", "id celsius", ["1 21.5", "2 null"]],
  "incremental-sync": ["bookings", "id seats", ["1 2", "2 5", "4 3"]],
};

/** These read from servers, and test/databases runs them. */
const WITH_SERVERS = ["protobuf", "mongodb"];

test("every recipe is tested and documented", () => {
  const files = readdirSync(PATTERNS).filter((name) => name.includes("."));
  expect(new Set(files.map((name) => name.split(".")[0]))).toEqual(new Set([...Object.keys(RECIPES), ...WITH_SERVERS]));
  const page = readFileSync(join(ROOT, "docs/recipes.md"), "utf8");
  expect(files.filter((name) => !page.includes(`patterns/${name})`))).toEqual([]);
});

test.each(Object.entries(RECIPES))("%s", async (name, [table, columns, expected]) => {
  const project = await testProject();
  cpSync(join(PATTERNS, "input"), join(project.folder, "input"), { recursive: true });
  const [script, config] = [join(PATTERNS, `${name}.sql`), join(PATTERNS, `${name}.yaml`)];
  if (existsSync(script)) expect(await project.sql(readFileSync(script, "utf8"))).toMatchObject({ status: 0 });
  if (existsSync(config)) {
    // Small batches, so that each recipe meets both several changes in a batch and rows from an earlier one.
    await project.configure({}, { ...parse(readFileSync(config, "utf8")), defaults: { batch: { maxRecords: 3 } } });
    expect((await project.runOnce()).error(table)).toBeUndefined();
  }
  const rows = await project.rows(`lake/${table}`);
  expect(
    rows
      .map((row) =>
        columns
          .split(" ")
          .map((column) => String(row[column]))
          .join(" "),
      )
      .sort(),
  ).toEqual(expected);
});
