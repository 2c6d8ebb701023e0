import type { AddFile } from "../delta/actions.js";
import { fieldId, physicalName } from "../delta/column-mapping.js";
import type { TableDefinition } from "../delta/definition.js";
import { storePathOf } from "../delta/paths.js";
import { rowTrackingColumns } from "../delta/properties.js";
import { allFields } from "../delta/schema.js";
import { AlluviumError, itemAt } from "../model/errors.js";
import type { StoredName } from "./parquet-schema.js";
import type { TableView } from "./scan.js";
import type { Session } from "./session.js";
import { quotePath } from "./sql-text.js";

/** Files that store the table's fields under the same names. */
export interface FileLayout {
  /** Indexes into the paths. */
  readonly members: number[];
  readonly storedName: StoredName;
}

interface FieldIdRow {
  readonly path: string;
  readonly ids: number[];
  readonly names: string[];
}

/**
 * Under mapping by id a file may call a field anything. DuckDB can match ids, but then loses the elements of lists,
 * which have none. So each file's ids are turned into its names, and all reading is by name.
 */
export async function layoutsOf(
  session: Session,
  definition: TableDefinition,
  localPaths: readonly string[],
): Promise<FileLayout[]> {
  if (definition.columnMapping !== "id") {
    return [{ members: [...localPaths.keys()], storedName: (field) => physicalName(definition, field) }];
  }
  const rows = await session.rows<FieldIdRow>(
    `SELECT file_name AS path, list(CAST(field_id AS INTEGER) ORDER BY field_id) AS ids, list(name ORDER BY field_id) AS names
     FROM parquet_schema([${[...new Set(localPaths)].map(quotePath).join(", ")}]) WHERE field_id IS NOT NULL GROUP BY 1`,
  );
  const byPath = new Map(rows.map((row) => [row.path, row]));
  const layouts = new Map<string, FileLayout>();
  localPaths.forEach((path, index) => {
    const row = byPath.get(path);
    if (!row) {
      throw new AlluviumError("damaged", "the table maps columns by id, but this data file has no field ids", {
        place: path,
        hint: "Rewrite the file with the engine that wrote it.",
      });
    }
    const key = JSON.stringify([row.ids, row.names]);
    const layout = layouts.get(key) ?? { members: [], storedName: namesById(definition, row) };
    layouts.set(key, layout);
    layout.members.push(index);
  });
  return [...layouts.values()];
}

function namesById(definition: TableDefinition, { ids, names }: FieldIdRow): StoredName {
  return (field) => {
    const id = fieldId(definition, field) ?? -1;
    return names[ids.indexOf(id)] ?? `_alluvium_absent_${id}`;
  };
}

/** What Parquet calls the parts of lists and maps, and a column that Spark leaves in data files. */
const STRUCTURAL_NAMES = ["list", "element", "bag", "array", "key_value", "key", "value", "_change_type"];

/** The files that still store a field that has been dropped from the table. */
export async function filesWithDroppedColumns(
  session: Session,
  { store, definition }: TableView,
  files: readonly AddFile[],
): Promise<AddFile[]> {
  if (definition.columnMapping === "none") return [];
  const fields = allFields(definition.schema);
  const ids = new Set(fields.map((field) => fieldId(definition, field)));
  const names = new Set([
    ...fields.map((field) => physicalName(definition, field)),
    ...Object.values(rowTrackingColumns(definition) ?? {}),
    ...STRUCTURAL_NAMES,
  ]);
  const outdated: AddFile[] = [];
  for (const file of files) {
    const { localPaths, release } = await store.checkOut([storePathOf(file)]);
    const stored = await session
      .rows<{ name: string; id: number | null }>(
        `SELECT name, CAST(field_id AS INTEGER) AS id FROM parquet_schema(${quotePath(itemAt(localPaths, 0))}) OFFSET 1`,
      )
      .finally(release);
    if (stored.some(({ name, id }) => (id === null ? !names.has(name) : !ids.has(id)))) outdated.push(file);
  }
  return outdated;
}
