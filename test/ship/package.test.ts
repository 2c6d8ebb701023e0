import { cpSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/cli.js";
import { temporaryFolder } from "../support/folders.js";
import { EXAMPLE_QUERY, EXAMPLE_ROWS, freshCheckout, shell } from "./checkout.js";

const PROGRAM = `import { DeltaTable } from "alluvium";

const table = await DeltaTable.open("lake/orders");
const rows: number = (await table.scan({ where: "status <> 'placed'" })).numRows;
// @ts-expect-error: an untyped package would let this through.
table.lokation;
await table.close();
console.log(rows + " rows");
`;

/** Installs the package in a new project, runs the main job there, and compiles and runs a program that imports it. */
async function useAsDependency(specifier) {
  const project = temporaryFolder();
  writeFileSync(join(project, "package.json"), '{ "type": "module", "private": true }');
  await shell(`npm install '${specifier}'`, project);
  const installed = join(project, "node_modules/alluvium");
  expect(readdirSync(join(installed, "dashboards"))).toEqual(["alerts.yml", "merge-batches.json", "overview.json"]);
  expect(existsSync(join(installed, "config/schema.json"))).toBe(true);
  expect(readdirSync(join(installed, "config/example"))).not.toContain("lake");

  cpSync(join(installed, "config/example"), project, { recursive: true });
  await shell("node_modules/.bin/alluvium run alluvium.yaml --once", project);
  const query = `node_modules/.bin/alluvium sql --warehouse lake --format csv '${EXAMPLE_QUERY}'`;
  expect(await shell(query, project)).toBe(EXAMPLE_ROWS);

  writeFileSync(join(project, "main.ts"), PROGRAM);
  const compiler = `'${ROOT}/node_modules/.bin/tsc' --strict --module nodenext --typeRoots '${ROOT}/node_modules/@types' --types node`;
  expect(await shell(`${compiler} main.ts && node main.js`, project)).toBe("2 rows\n");
}

test("in a fresh clone, npm start shows the table, twice, and what npm pack makes of the clone works", async () => {
  const clone = await freshCheckout();
  const first = await shell("npm start", clone);
  const second = await shell("npm start", clone);
  for (const shown of [first, second]) {
    expect(shown).toMatch(/Amara\W+shipped\W+42\.50.*Chen.*Dalia/s);
    expect(shown).not.toContain("Bjorn");
  }
  expect([first, second].map((shown) => shown.includes('"batchId"'))).toEqual([true, false]);
  expect(await shell("git status --porcelain", clone)).toBe("");

  await shell("npm pack", clone);
  await useAsDependency(
    join(
      clone,
      readdirSync(clone).find((name) => name.endsWith(".tgz")),
    ),
  );
});

test("installed from a git URL, the package builds itself and works", async () => {
  await useAsDependency(`git+file://${await freshCheckout()}`);
});
