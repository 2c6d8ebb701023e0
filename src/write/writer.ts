import type { AddFile } from "../delta/actions.js";
import type { TableDefinition } from "../delta/definition.js";
import { assertWritable } from "../delta/features.js";
import { isEnabled } from "../delta/properties.js";
import type { Snapshot } from "../delta/snapshot.js";
import { readPositions } from "../engine/positions.js";
import { columnName, columnNames, type Relation } from "../engine/relation.js";
import { scanTable } from "../engine/scan.js";
import type { Session } from "../engine/session.js";
import { AlluviumError, invariant, itemAt } from "../model/errors.js";
import type { Table } from "../table/table.js";
import { writeChangeFiles } from "./change-files.js";
import { violationError, violationSql } from "./constraints.js";
import { type DataFileOptions, writeDataFiles } from "./data-files.js";
import { targetBytesOf } from "./file-groups.js";
import { numberRows } from "./identities.js";
import { applyMasks, countLiveRows, masksAt } from "./masks.js";
import { trackingColumns } from "./parquet-file.js";
import type { RowChanges } from "./row-changes.js";
import { estimateSize, rawBytesSql } from "./row-size.js";
import { type Mask, type Removal, type StagedChanges, withCounts } from "./staged.js";

export interface StageOptions {
  /** Indexes of the columns that new files are sorted by. */
  readonly sortBy?: readonly number[];
  /** The table's own `delta.targetFileSize` comes first. */
  readonly targetFileBytes?: number;
  /** A condition on `c0`… that is never null. The rows that meet it share no file with the others. */
  readonly apart?: string | undefined;
}

interface Summary {
  readonly inserted: number;
  readonly updated: number;
  readonly deleted: number;
  readonly apart: number;
  readonly rawBytes: number;
  readonly violation: string | null;
}

/** Checks row changes against the table's rules, and writes their files. Nothing is visible until `commit`. */
export async function stageChanges(
  session: Session,
  table: Table,
  snapshot: Snapshot | undefined,
  definition: TableDefinition,
  changes: RowChanges,
  options: StageOptions = {},
): Promise<StagedChanges> {
  assertWritable(definition, table.location);
  if (snapshot) await table.assertWholeOnce(snapshot, changes.dropFiles ?? []);
  const numbered = changes.rows && (await numberRows(session, definition, changes.rows));
  const { rows } = numbered ?? changes;
  const summary = await summarize(session, definition, rows, options.apart);
  if (summary.violation !== null) throw violationError(summary.violation, table.location);
  const removal = await removalOf(session, table, changes, summary.updated + summary.deleted);
  const masks = [...removal.masks.values()];
  const dropped = removal.dropped.map((index) => itemAt(removal.files, index));
  if (masks.length + dropped.length > 0 && snapshot) assertNotAppendOnly(table, snapshot.definition);

  const targetFileBytes = targetBytesOf(definition, options.targetFileBytes);
  const rewritten = isEnabled(definition, "deletionVectors") ? [] : [...removal.masks.keys()];
  const rowsCopied = rewritten.length > 0 ? masks.reduce((sum, mask) => sum + survivorsOf(mask), 0) : 0;
  // The vectors are written beside the data files. A failure is reported below, once the session is idle.
  const masking = applyMasks(table, rewritten.length > 0 ? [] : masks);
  masking.catch(() => undefined);
  const newRows = summary.inserted + summary.updated;
  const added: AddFile[] = [];
  if (rows && newRows + rowsCopied > 0) {
    const { sql, withPlaces } = await rowsToWrite(session, table, definition, rows, removal, rewritten);
    for (const [where, count] of sharesOf(options.apart, summary)) {
      const some = (all: string): string => (where ? `SELECT * FROM (${all}) WHERE ${where}` : all);
      const written = await writeDataFiles(session, table, definition, some(sql), {
        targetFileBytes,
        order: (options.sortBy ?? []).map(columnName),
        hidden: trackingColumns(definition),
        ...(rowsCopied === 0 && { size: { rows: count, rawBytes: (summary.rawBytes * count) / newRows } }),
        ...(rowsCopied > 0 &&
          !where &&
          (await sizeWithSurvivors(session, definition, sql, summary, masks, targetFileBytes))),
        withPlaces: async () => some(await withPlaces()),
      });
      for (const file of written) added.push(file);
    }
  }

  // Plain adds and removes speak for themselves, except to delta-rs, which overlooks a removed file's vector.
  const namesRows = summary.updated + summary.deleted > 0;
  const dropsMasked = dropped.some((file) => file.deletionVector) && snapshot?.definition.schema === definition.schema;
  const changeFiles =
    isEnabled(definition, "changeDataFeed") && (namesRows || dropsMasked)
      ? await writeChangeFiles(session, table, definition, rows, removal, targetFileBytes)
      : [];

  const rowsRemoved = masks.reduce((sum, mask) => sum + mask.rows.size, await countLiveRows(session, table, dropped));
  return withCounts(
    {
      dataChange: true,
      added,
      removed: [...dropped, ...rewritten.map((index) => itemAt(removal.files, index))],
      masks: await masking,
      changeFiles,
      numbered: numbered?.definition,
    },
    {
      rowsInserted: summary.inserted,
      rowsUpdated: summary.updated,
      rowsDeleted: rowsRemoved - summary.updated,
      rowsCopied,
    },
  );
}

export function assertNotAppendOnly(table: Table, definition: TableDefinition): void {
  if (!isEnabled(definition, "appendOnly")) return;
  throw new AlluviumError("data", "the table is append-only, so no row can be updated or deleted", {
    errorClass: "DELTA_CANNOT_MODIFY_APPEND_ONLY",
    place: table.location,
    hint: "To allow it: ALTER TABLE … SET TBLPROPERTIES ('delta.appendOnly' = 'false').",
  });
}

async function summarize(
  session: Session,
  definition: TableDefinition,
  rows: Relation | undefined,
  apart = "false",
): Promise<Summary> {
  if (!rows) return { inserted: 0, updated: 0, deleted: 0, apart: 0, rawBytes: 0, violation: null };
  invariant(rows.schema.length === definition.schema.length, "the rows to write have the table's columns");
  const count = (condition: string): string => `CAST(count(CASE WHEN ${condition} THEN 1 END) AS DOUBLE)`;
  return session.row(
    `SELECT ${count("keep AND file IS NULL")} AS inserted,
       ${count("keep AND file IS NOT NULL")} AS updated,
       ${count("keep IS NOT TRUE AND file IS NOT NULL")} AS deleted,
       ${count(`keep AND ${apart}`)} AS apart,
       CAST(coalesce(sum(CASE WHEN keep THEN ${rawBytesSql(definition.schema)} END), 0) AS DOUBLE) AS "rawBytes",
       min(CASE WHEN keep THEN ${(await violationSql(definition)) ?? "CAST(NULL AS VARCHAR)"} END) AS violation
     FROM (${rows.sql})`,
  );
}

/** The sets of rows that get files of their own, each with the number of new rows in it. */
function sharesOf(apart: string | undefined, summary: Summary): [where: string | undefined, rows: number][] {
  const rows = summary.inserted + summary.updated;
  if (!apart) return [[undefined, rows]];
  return [
    [apart, summary.apart],
    [`NOT (${apart})`, rows - summary.apart],
  ];
}

async function removalOf(session: Session, table: Table, changes: RowChanges, namedRows: number): Promise<Removal> {
  const files = [...changes.files];
  const indexes = new Map(changes.dropFiles?.length ? files.map((file, index) => [file.path, index]) : []);
  const dropped = new Set(changes.dropFiles?.map((file) => indexes.get(file.path) ?? files.push(file) - 1));
  const places = changes.places ?? `(${changes.rows?.sql})`;
  const named =
    namedRows > 0 ? await readPositions(session, `SELECT file, pos FROM ${places} WHERE file IS NOT NULL`) : [];
  const masks = await masksAt(session, table, files, new Map([...named].filter(([index]) => !dropped.has(index))));
  return { files, dropped: [...dropped], masks };
}

function survivorsOf({ file, rows, storedRows }: Mask): number {
  return storedRows - (file.deletionVector?.cardinality ?? 0) - rows.size;
}

/** Where one file holds all the rows, this spares a pass over them, and lets them be sorted a range at a time. */
async function sizeWithSurvivors(
  session: Session,
  { schema }: TableDefinition,
  sql: string,
  { inserted, updated, rawBytes }: Summary,
  masks: readonly Mask[],
  targetFileBytes: number,
): Promise<Pick<DataFileOptions, "size" | "storedBytesPerRow">> {
  const copied = masks.reduce((sum, mask) => sum + survivorsOf(mask), 0);
  const rows = copied + inserted + updated;
  const mostBytes = masks.reduce((sum, mask) => sum + (mask.file.size * survivorsOf(mask)) / mask.storedRows, rawBytes);
  if (mostBytes >= targetFileBytes) return {};
  // The first rows may be narrower than the others.
  const estimate = await estimateSize(session, sql, schema, copied);
  return {
    size: { rows, rawBytes: Math.max(estimate.rawBytes + rawBytes, mostBytes) },
    storedBytesPerRow: mostBytes / rows,
  };
}

/** The new rows, and the rows that survive in rewritten files. */
async function rowsToWrite(
  session: Session,
  table: Table,
  definition: TableDefinition,
  rows: Relation,
  { files, dropped, masks }: Removal,
  rewritten: readonly number[],
): Promise<{ sql: string } & Required<Pick<DataFileOptions, "withPlaces">>> {
  const view = table.view(definition);
  const columns = columnNames(definition.schema).join(", ");
  const withRowTracking = trackingColumns(definition).length > 0;

  let added = `SELECT ${columns} FROM (${rows.sql}) WHERE keep`;
  if (withRowTracking) {
    // An updated row keeps its id, and takes the version of this commit from its new file.
    const only = [...masks.keys(), ...dropped];
    const stored = await scanTable(session, view, files, { only, withRowTracking, withMaskedRows: true });
    added = `SELECT * FROM ${await session.createTable(
      `SELECT ${columns}, row_id, CAST(NULL AS BIGINT) AS row_version
       FROM (${rows.sql}) LEFT JOIN (SELECT file, pos, row_id FROM (${stored.sql})) USING (file, pos) WHERE keep`,
    )}`;
  }
  // The new rows count as one more file.
  const placeAdded = async (): Promise<string> =>
    `SELECT *, ${files.length} AS file, rowid AS pos FROM ${await session.createTable(added)}`;
  if (rewritten.length === 0) return { sql: added, withPlaces: placeAdded };
  const stored = await scanTable(session, view, files, { only: rewritten, withRowTracking });
  const written = `${columns}${withRowTracking ? ", row_id, row_version" : ""}`;
  const survivors = `(${stored.sql}) ANTI JOIN (SELECT file, pos FROM (${rows.sql}) WHERE file IS NOT NULL) USING (file, pos)`;
  return {
    sql: `SELECT ${written} FROM ${survivors} UNION ALL ${added}`,
    withPlaces: async () => `SELECT ${written}, file, pos FROM ${survivors} UNION ALL ${await placeAdded()}`,
  };
}
