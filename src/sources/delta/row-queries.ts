/** The rows of a snapshot's files and of a commit, each in an order that never changes. */

import { type AddFile, actionsOf, type Commit } from "../../delta/actions.js";
import type { TableDefinition } from "../../delta/definition.js";
import { readChanges } from "../../engine/change-feed.js";
import { columnName } from "../../engine/relation.js";
import { scanTable } from "../../engine/scan.js";
import type { Session } from "../../engine/session.js";
import { indexOfField, type Schema, sameName } from "../../model/data-type.js";
import type { ApplySettings } from "../../model/settings.js";
import type { Table } from "../../table/table.js";
import { payloadSql } from "./envelope.js";
import { type NumberedRows, numberRows } from "./pages.js";

export type Rows = Omit<NumberedRows, "base" | "head"> & { readonly schema: Schema };

/** Bounds what is checked out and sorted at once. */
const GROUP_BYTES = 32 * 1024 * 1024;
const GROUP_FILES = 256;

/** The files that a commit adds, if that is all it does to the data. */
export function appendedFiles({ actions }: Commit): AddFile[] | undefined {
  const changesRows = actions.some(({ remove }) => remove?.dataChange) || actionsOf(actions, "cdc").length > 0;
  return changesRows ? undefined : actionsOf(actions, "add").filter((file) => file.dataChange);
}

export function* inGroups(files: readonly AddFile[]): Generator<AddFile[]> {
  let group: AddFile[] = [];
  let bytes = 0;
  for (const file of files) {
    group.push(file);
    bytes += file.size;
    if (bytes < GROUP_BYTES && group.length < GROUP_FILES) continue;
    yield group;
    group = [];
    bytes = 0;
  }
  if (group.length > 0) yield group;
}

/** `op` is Debezium's letter: read in a snapshot, or created. */
export async function rowsOfFiles(
  session: Session,
  table: Table,
  definition: TableDefinition,
  files: readonly AddFile[],
  op: "r" | "c",
): Promise<Rows> {
  const { sql, schema } = await scanTable(session, table.view(definition), files);
  return { ...(await numberRows(session, sql, "file, pos")), schema, payloadSql: payloadSql(schema, `'${op}'`) };
}

/** A commit's change feed. Rows that went come first, so that a key which went and came back ends up present. */
export async function rowsOfChanges(
  session: Session,
  table: Table,
  version: number,
  apply: ApplySettings,
): Promise<Rows> {
  const changes = await readChanges(session, table.log, version, version);
  const typeIndex = indexOfField(changes.schema, "_change_type");
  const schema = changes.schema.slice(0, typeIndex);
  const type = columnName(typeIndex);
  const op = `CASE ${type} WHEN 'insert' THEN 'c' WHEN 'update_postimage' THEN 'u' ELSE 'd' END`;
  const order = `${op} <> 'd', ${type}, ${payloadSql(schema, op)}`;
  const numbered = await numberRows(session, changes.sql, order);
  const keepSql = `${type} <> 'update_preimage' OR ${keyMovedSql(numbered.table, schema, type, apply)}`;
  return { ...numbered, schema, payloadSql: payloadSql(schema, op), keepSql };
}

/**
 * Whether an update's old image must be sent as a delete. The feed does not pair old and new images, so an old one
 * counts unless its key is among the new ones. Sending it is always safe, and is done where the keys are not columns.
 */
function keyMovedSql(rows: string, schema: Schema, type: string, apply: ApplySettings): string {
  if (apply.mode !== "upsert" && apply.mode !== "history") return "false";
  const derived = [...apply.set.keys(), ...apply.rename.keys(), ...apply.rename.values()];
  const keys = apply.keys.map((key) => (derived.some((name) => sameName(name, key)) ? -1 : indexOfField(schema, key)));
  if (keys.length === 0 || keys.includes(-1)) return "true";
  const sameKey = keys.map(columnName).map((key) => `later.${key} IS NOT DISTINCT FROM ${rows}.${key}`);
  return `NOT EXISTS (FROM ${rows} AS later WHERE later.${type} = 'update_postimage' AND ${sameKey.join(" AND ")})`;
}
