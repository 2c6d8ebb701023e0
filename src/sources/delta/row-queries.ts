/** The rows of a snapshot's files and of a commit, each in an order that never changes. */

import { MODES } from "../../apply/modes/modes.js";
import { type AddFile, actionsOf, type Commit } from "../../delta/actions.js";
import type { TableDefinition } from "../../delta/definition.js";
import { storePathOf } from "../../delta/paths.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { readChanges } from "../../engine/change-feed.js";
import { columnName, columnNames } from "../../engine/relation.js";
import { scanTable } from "../../engine/scan.js";
import type { Session } from "../../engine/session.js";
import { conform, nullOf } from "../../engine/sql-text.js";
import { OWN_COLUMN_PREFIX } from "../../model/change-batch.js";
import { type Field, foldName, indexOfField, type Schema } from "../../model/data-type.js";
import type { ApplySettings } from "../../model/settings.js";
import type { Table } from "../../table/table.js";
import { connectType, objectSql } from "./envelope.js";
import { keyColumnsIn } from "./key-columns.js";

/** Rows in a temporary table, numbered from 1 in its column `n`. */
export interface NumberedRows {
  readonly table: string;
  readonly count: number;
  /** The columns that go on to the next table, each with its name in SQL. */
  readonly carried: readonly (readonly [Field, string])[];
  /** An index in `KINDS`. */
  readonly kindSql: string;
  /** Rows that fail this keep their numbers, so that no offset depends on it. */
  readonly keepSql?: string;
}

/** In the order of their letters in an envelope. */
export const KINDS = ["insert", "delete", "snapshot", "update"] as const;
const [INSERT, DELETE, , UPDATE] = KINDS.keys();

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

export async function rowsOfFiles(
  session: Session,
  table: Table,
  definition: TableDefinition,
  files: readonly AddFile[],
  kind: "snapshot" | "insert",
  apply: ApplySettings,
): Promise<NumberedRows> {
  const { sql, schema } = await scanTable(session, table.view(definition), files);
  return {
    ...(await numberRows(session, sql, "file, pos")),
    ...columnsOf(schema, `${KINDS.indexOf(kind)}`),
    keepSql: countsSql(schema, apply),
  };
}

/**
 * A commit's change feed. Rows that went come first, so that a key which went and came back ends up present. Then they
 * are in the order of their text, which is printed whole only where the first column does not decide.
 */
export async function rowsOfChanges(
  session: Session,
  table: Table,
  version: number,
  apply: ApplySettings,
): Promise<NumberedRows> {
  const changes = await readChanges(session, table.log, version, version);
  const typeIndex = indexOfField(changes.schema, "_change_type");
  const schema = changes.schema.slice(0, typeIndex);
  const type = columnName(typeIndex);
  const fed = `CASE ${type} WHEN 'insert' THEN ${INSERT} WHEN 'update_postimage' THEN ${UPDATE} ELSE ${DELETE} END`;
  const { carried, kindSql } = columnsOf(schema, fed);
  const lead = `concat(left(${objectSql(carried.slice(0, 1))}, -1), '${carried.length > 1 ? "," : "}"}')`;
  const sql = `SELECT *, count(*) OVER (PARTITION BY ${type}, lead) > 1 AS tied FROM (SELECT *, ${lead} AS lead FROM (${changes.sql}))`;
  const order = `${fed} <> ${DELETE}, ${type}, ${kindSql}, CASE WHEN tied THEN ${objectSql(carried)} ELSE lead END`;
  const numbered = await numberRows(session, sql, order);
  const keepSql =
    countsSql(schema, apply) ??
    `${type} <> 'update_preimage' OR ${await keyMovedSql(numbered.table, schema, type, apply)}`;
  return { ...numbered, carried, kindSql, keepSql };
}

/**
 * What a commit with no change feed did: the rows that only the files it removed have, and then those that only the
 * files it added have, each in the order of their text. One of each with the same key is an update.
 */
export async function rowsOfDifference(
  session: Session,
  table: Table,
  { actions }: Commit,
  before: Snapshot,
  definition: TableDefinition,
  apply: ApplySettings,
): Promise<NumberedRows> {
  const removes = actionsOf(actions, "remove").filter(({ dataChange }) => dataChange);
  const removed = removes.flatMap((remove) => before.filesByPath.get(storePathOf(remove)) ?? []);
  const added = actionsOf(actions, "add").filter(({ dataChange }) => dataChange);
  const old = await scanTable(session, table.view(before.definition), removed);
  const { sql, schema } = await scanTable(session, table.view(definition), added);
  const oldColumns = schema.map(({ name, type }) => {
    const index = indexOfField(old.schema, name);
    const was = old.schema[index];
    return was ? conform(columnName(index), was.type, type) : nullOf(type);
  });
  const sides = `SELECT ${columnNames(schema)}, true AS is_new FROM (${sql}) UNION ALL SELECT ${oldColumns}, false FROM (${old.sql})`;
  const { carried, kindSql: markSql } = columnsOf(schema, `${INSERT}`);
  const differing = `
    FROM (SELECT *, concat(${markSql}, ${objectSql(carried)}) AS text FROM (${sides}))
    QUALIFY row_number() OVER (PARTITION BY text, is_new)
      > count(*) OVER (PARTITION BY text) - count(*) OVER (PARTITION BY text, is_new)`;
  const keys = await keyColumnsIn(schema, apply);
  const paired = keys ? `count(DISTINCT is_new) OVER (PARTITION BY ${keys}) = 2` : "false";
  const numbered = await numberRows(session, `SELECT *, ${paired} AS paired FROM (${differing})`, "is_new, text");
  const { kindSql } = columnsOf(
    schema,
    `CASE WHEN NOT is_new THEN ${DELETE} WHEN paired THEN ${UPDATE} ELSE ${INSERT} END`,
  );
  return { ...numbered, carried, kindSql, keepSql: countsSql(schema, apply) ?? "is_new OR NOT paired" };
}

/** A mode that counts rows takes every image, but for those of rows that another pipeline has marked as deleted. */
function countsSql(schema: Schema, { mode }: ApplySettings): string | undefined {
  if (!MODES[mode].countsRows) return undefined;
  const deleted = indexOfField(schema, `${OWN_COLUMN_PREFIX}deleted`);
  return deleted === -1 ? "true" : `${columnName(deleted)} IS NOT TRUE`;
}

/** Another pipeline's own columns stay behind, but a row that it marked as deleted is a delete. VOID holds nothing. */
function columnsOf(schema: Schema, kindSql: string): Pick<NumberedRows, "carried" | "kindSql"> {
  const carried = schema
    .map((column, index) => [column, columnName(index)] as const)
    .filter(([{ name, type }]) => type.kind !== "void" && !foldName(name).startsWith(OWN_COLUMN_PREFIX));
  for (const [{ type }] of carried) connectType(type);
  const deleted = indexOfField(schema, `${OWN_COLUMN_PREFIX}deleted`);
  return { carried, kindSql: deleted === -1 ? kindSql : `if(${columnName(deleted)}, ${DELETE}, ${kindSql})` };
}

/** Stores a query's rows, numbered in an order that must be the same each time that they are read. */
async function numberRows(session: Session, sql: string, orderSql: string): Promise<{ table: string; count: number }> {
  const table = await session.createTable(`SELECT *, row_number() OVER (ORDER BY ${orderSql}) AS n FROM (${sql})`);
  const [counted] = await session.rows<{ count: bigint }>(`SELECT count(*) AS count FROM ${table}`);
  return { table, count: Number(counted?.count) };
}

/**
 * Whether an update's old image must be sent as a delete. The feed does not pair old and new images, so an old one
 * counts unless its key is among the new ones. Sending it is always safe, and is done where the keys are not columns.
 */
async function keyMovedSql(rows: string, schema: Schema, type: string, apply: ApplySettings): Promise<string> {
  const { ordersChanges, usesKeys } = MODES[apply.mode];
  if (usesKeys && !ordersChanges) return "false";
  const keys = await keyColumnsIn(schema, apply);
  // A statement must not see a delete for every update, unless it has named keys that leave no other way.
  if (!keys) return String(ordersChanges || (apply.keys.length > 0 && !MODES[apply.mode].keepsEveryRecord));
  const sameKey = keys.map((key) => `later.${key} IS NOT DISTINCT FROM ${rows}.${key}`);
  return `NOT EXISTS (FROM ${rows} AS later WHERE later.${type} = 'update_postimage' AND ${sameKey.join(" AND ")})`;
}
