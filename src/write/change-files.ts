import type { CdcFile } from "../delta/actions.js";
import type { TableDefinition } from "../delta/definition.js";
import { CHANGE_DATA_FOLDER } from "../delta/paths.js";
import { columnNames, type Relation } from "../engine/relation.js";
import { scanTable } from "../engine/scan.js";
import type { Session } from "../engine/session.js";
import type { Table } from "../table/table.js";
import { writeDataFiles } from "./data-files.js";
import type { Removal } from "./staged.js";

/** Writes every change of a commit, since a reader that finds any change file looks at nothing else. */
export async function writeChangeFiles(
  session: Session,
  table: Table,
  definition: TableDefinition,
  rows: Relation | undefined,
  { files, masks, dropped }: Removal,
  targetFileBytes: number,
): Promise<CdcFile[]> {
  const columns = columnNames(definition.schema).join(", ");
  // The rows that a change names are live, so only a dropped file needs its deletion vector.
  const scan = { only: [...masks.keys(), ...dropped], withMaskedRows: dropped.length === 0 };
  const stored = await scanTable(session, table.view(definition), files, scan);
  const parts = rows
    ? [
        `SELECT ${columns}, CASE WHEN file IS NULL THEN 'insert' ELSE 'update_postimage' END AS change
         FROM (${rows.sql}) WHERE keep`,
        `SELECT ${columns}, CASE WHEN keep THEN 'update_preimage' ELSE 'delete' END
         FROM (${stored.sql}) ${dropped.length > 0 ? "LEFT" : ""} JOIN
           (SELECT file, pos, keep FROM (${rows.sql}) WHERE file IS NOT NULL) USING (file, pos)
         WHERE keep IS NOT NULL OR list_contains(CAST([${dropped.join(", ")}] AS INTEGER[]), file)`,
      ]
    : [`SELECT ${columns}, 'delete' AS change FROM (${stored.sql})`];
  const changes = await session.createTable(parts.join(" UNION ALL "));
  const written = await writeDataFiles(session, table, definition, `SELECT * FROM ${changes}`, {
    targetFileBytes,
    order: [],
    hidden: [{ name: "_change_type", sql: "source.change" }],
    folder: `${CHANGE_DATA_FOLDER}/`,
  });
  return written.map(({ path, partitionValues, size }) => ({ path, partitionValues, size, dataChange: false }));
}
