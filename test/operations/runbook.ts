import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/cli.js";

/** The SQL under a heading of docs/runbook.md, so that the tests run what the page says. */
export function runbookSql(heading: string) {
  const section = readFileSync(join(ROOT, "docs/runbook.md"), "utf8").split(`\n## ${heading}\n`)[1].split("\n## ")[0];
  return /```sql\n(.*?)```/s.exec(section)[1];
}
