import type { AddFile } from "../delta/actions.js";
import { fieldId, physicalName } from "../delta/column-mapping.js";
import type { TableDefinition } from "../delta/definition.js";
import { holdsVariant, typesWithin } from "../delta/schema.js";
import type { Field, Schema } from "../model/data-type.js";
import { AlluviumError, invariant, itemAt } from "../model/errors.js";
import { groupBy } from "../model/groups.js";
import { type Footer, readFooters } from "./footers.js";
import {
  type ColumnReading,
  findPart,
  logicalValueSql,
  readingOf,
  readSchemaSql,
  type StoredName,
} from "./readings.js";
import type { Session } from "./session.js";
import { withoutVariantMarks } from "./variant/annotation.js";

/** How a file stores the table's fields. */
export interface FileLayout {
  readonly storedName: StoredName;
  /** Undefined where nothing that is read depends on it. */
  readonly footer: Footer | undefined;
}

/** Files never change, so a footer is read once for as long as its file is in use. */
const knownFooters = new WeakMap<AddFile, Footer>();

export async function footersOf(
  session: Session,
  files: readonly AddFile[],
  localPaths: readonly string[],
): Promise<Footer[]> {
  const unread = localPaths.filter((_, index) => !knownFooters.has(itemAt(files, index)));
  const read = await readFooters(session, unread);
  return files.map((file, index) => {
    const footer = knownFooters.get(file) ?? read.get(itemAt(localPaths, index));
    invariant(footer, `${file.path} has a footer`);
    knownFooters.set(file, footer);
    return footer;
  });
}

/** The files' own paths, or those of copies where DuckDB would misread these fields. */
export async function pathsToRead(
  session: Session,
  fields: Schema,
  files: readonly AddFile[],
  localPaths: readonly string[],
): Promise<readonly string[]> {
  if (!fields.some(holdsVariant)) return localPaths;
  const paths: string[] = [];
  for (const footer of await footersOf(session, files, localPaths)) {
    paths.push(await withoutVariantMarks(session, footer, itemAt(localPaths, paths.length)));
  }
  return paths;
}

/** The files in groups that one call of the reader can read these fields from. Numbers index `files`. */
export async function layoutsOf(
  session: Session,
  definition: TableDefinition,
  fields: Schema,
  files: readonly AddFile[],
  localPaths: readonly string[],
): Promise<{ layout: FileLayout; members: number[] }[]> {
  const repeats = ({ type }: Field): boolean =>
    [...typesWithin(type)].some(({ kind }) => kind === "array" || kind === "map");
  if (definition.columnMapping !== "id" && !fields.some(repeats)) {
    return [{ layout: layoutOf(definition, undefined, ""), members: [...files.keys()] }];
  }
  const footers = await footersOf(session, files, localPaths);
  const kinds = [...groupBy(footers.keys(), (index) => itemAt(footers, index))].map(([footer, members]) => ({
    layout: layoutOf(definition, footer, itemAt(localPaths, itemAt(members, 0))),
    members,
  }));
  const readSql = (layout: FileLayout): string => {
    const readings = fields.map((field) => readingIn(layout, layout.storedName(field), "column", field.type));
    return readSchemaSql(readings) + readings.map((one, index) => logicalValueSql(one, itemAt(fields, index).type));
  };
  return [...groupBy(kinds, ({ layout }) => readSql(layout)).values()].map((alike) => ({
    layout: itemAt(alike, 0).layout,
    members: alike.flatMap(({ members }) => members).sort((left, right) => left - right),
  }));
}

export function readingIn(layout: FileLayout, stored: string, alias: string, type: Field["type"]): ColumnReading {
  return readingOf(stored, alias, type, findPart(layout.footer?.columns, stored), layout.storedName);
}

/**
 * Under mapping by id a file may call a field anything. DuckDB can match ids, but then loses the elements of lists,
 * which have none. So each file's ids are turned into its names, and all reading is by name.
 */
export function layoutOf(definition: TableDefinition, footer: Footer | undefined, place: string): FileLayout {
  if (definition.columnMapping !== "id") return { footer, storedName: (field) => physicalName(definition, field) };
  const names = new Map(footer?.nodes.flatMap(({ id, name }) => (id === null ? [] : [[id, name]])));
  if (names.size === 0) {
    throw new AlluviumError("damaged", "the table maps columns by id, but this data file has no field ids", {
      place,
      hint: "Rewrite the file with the engine that wrote it.",
    });
  }
  const storedName = (field: Field): string => {
    const id = fieldId(definition, field) ?? -1;
    return names.get(id) ?? `_alluvium_absent_${id}`;
  };
  return { footer, storedName };
}
