/** Finds the data files that were written under an earlier schema. */
import type { AddFile } from "../delta/actions.js";
import { fieldId, physicalName } from "../delta/column-mapping.js";
import { storePathOf } from "../delta/paths.js";
import { rowTrackingColumns } from "../delta/properties.js";
import { allFields } from "../delta/schema.js";
import { type DataType, isIntegral } from "../model/data-type.js";
import { itemAt } from "../model/errors.js";
import { footersOf, layoutOf, readingIn } from "./file-layouts.js";
import type { Footer } from "./footers.js";
import type { ColumnReading } from "./readings.js";
import type { TableView } from "./scan.js";
import type { Session } from "./session.js";
import { sqlType } from "./sql-text.js";

/** What Parquet calls the parts of lists and maps, and a column that Spark leaves in data files. */
const STRUCTURAL_NAMES = ["list", "element", "bag", "array", "key_value", "key", "value", "_change_type"];

/** One file at a time, since an object store's cache need not hold them all. */
async function filesWhere(
  session: Session,
  { store }: TableView,
  files: readonly AddFile[],
  isOutdated: (footer: Footer, file: AddFile) => boolean,
): Promise<AddFile[]> {
  const outdated: AddFile[] = [];
  for (const file of files) {
    const { localPaths, release } = await store.checkOut([storePathOf(file)]);
    const footers = await footersOf(session, [file], localPaths).finally(release);
    if (isOutdated(itemAt(footers, 0), file)) outdated.push(file);
  }
  return outdated;
}

/** The files that still store a field that has been dropped from the table. */
export async function filesWithDroppedColumns(
  session: Session,
  table: TableView,
  files: readonly AddFile[],
): Promise<AddFile[]> {
  const { definition } = table;
  if (definition.columnMapping === "none") return [];
  const fields = allFields(definition.schema);
  const ids = new Set(fields.map((field) => fieldId(definition, field)));
  const names = new Set([
    ...fields.map((field) => physicalName(definition, field)),
    ...Object.values(rowTrackingColumns(definition) ?? {}),
    ...STRUCTURAL_NAMES,
  ]);
  return filesWhere(session, table, files, ({ nodes }) =>
    nodes.some(({ name, id }) => (id === null ? !names.has(name) : !ids.has(id))),
  );
}

function isNarrower(stored: string, type: DataType): boolean {
  if (type.kind === "timestamp_ntz") return stored === "DATE";
  return (isIntegral(type) || type.kind === "double" || type.kind === "decimal") && stored !== sqlType(type);
}

function widens({ found, type, parts }: ColumnReading): boolean {
  return found?.type === undefined ? parts.some(widens) : isNarrower(found.type, type);
}

/** The files that store a value in a narrower type than the table has for it. */
export function filesWithNarrowTypes(
  session: Session,
  table: TableView,
  files: readonly AddFile[],
): Promise<AddFile[]> {
  const { definition } = table;
  return filesWhere(session, table, files, (footer, { path }) => {
    const layout = layoutOf(definition, footer, path);
    return definition.schema.some((field) => widens(readingIn(layout, layout.storedName(field), "column", field.type)));
  });
}
