import { join } from "node:path";
import { expect, test } from "vitest";
import { bronzeProject, EVERY_TYPE } from "../sources/bronze.js";
import { readWithDeltaRs } from "../support/delta-rs.js";

test("every type arrives exactly, as delta-rs reads both tables", async () => {
  const project = await bronzeProject(EVERY_TYPE, { apply: { mode: "append" } });
  expect((await project.runOnce()).error()).toBeUndefined();
  const { fields } = JSON.parse((await project.actions("metaData", "bronze")).at(-1).schemaString);
  const sql = `select ${fields.map(({ name }) => `"${name}"`)} from t order by id`;
  const read = (table) => readWithDeltaRs(join(project.folder, table), undefined, { sql });
  expect(await read("t")).toEqual(await read("bronze"));
  expect(await read("t")).toHaveLength(3);
});
