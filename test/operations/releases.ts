import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { ROOT } from "../support/cli.js";
import { testProject } from "../support/project.js";

const FOLDER = join(ROOT, "test/fixtures/releases");

/** Each left a folder, which never changes. The README there says how it was made and what must follow. */
export const RELEASES = readdirSync(FOLDER).filter((name) => name !== "README.md");

/** Resumes what a release stored. Gives, for each table, a query over `t` and the rows that it must now return. */
export async function upgradeFrom(release: string) {
  const project = await testProject();
  cpSync(join(FOLDER, release), project.folder, { recursive: true });
  await project.feed(readFileSync(join(project.folder, "next.jsonl"), "utf8").trim().split("\n"));
  expect(await project.cli("check", "--connect")).toMatchObject({ status: 0 });
  expect(await project.cli("run", "--once")).toMatchObject({ status: 0 });
  await project.sql("ALTER TABLE stored.boats DROP CONSTRAINT afloat");
  expect(await project.cli("replay")).toMatchObject({ status: 0 });

  const expected = JSON.parse(readFileSync(join(project.folder, "expected.json"), "utf8"));
  return { project, expected: Object.entries<{ sql: string; rows: unknown }>(expected) };
}
