import { type ChangedFile, changedFiles } from "../delta/changed-files.js";
import type { DeltaLog } from "../delta/log.js";
import { field, LONG, STRING, TIMESTAMP } from "../model/data-type.js";
import { loadPositions } from "./positions.js";
import { columnName, columnNames, type Relation } from "./relation.js";
import type { TableView } from "./scan.js";
import { scanTable } from "./scan.js";
import type { Session } from "./session.js";
import { quoteText } from "./sql-text.js";

const CHANGE_TYPE = field("_change_type", STRING);

/** Reads files that are all of one sort: of the change feed, changed as a whole, or changed in some rows. */
async function changesSql(session: Session, table: TableView, changes: readonly ChangedFile[]): Promise<string> {
  const recorded = changes.some(({ change }) => change === "recorded");
  const partly = changes.some(({ rows }) => rows);
  const files = changes.map(({ file }) => file);
  const { sql } = await scanTable(session, table, files, {
    extraColumns: recorded ? [CHANGE_TYPE] : [],
    withMaskedRows: partly,
  });
  function* positions(): Generator<[number, Uint32Array]> {
    for (const [index, { rows }] of changes.entries()) if (rows) yield [index, rows.toArray()];
  }
  const restriction = partly
    ? `SEMI JOIN (${await loadPositions(session, positions())}) AS changed USING (file, pos)`
    : "";
  const perFile = (type: string, valueOfFile: (change: ChangedFile) => string | number): string =>
    `list_extract(CAST([${changes.map(valueOfFile).join(", ")}] AS ${type}[]), file + 1)`;
  const width = table.definition.schema.length;
  const added = [
    recorded ? columnName(width) : perFile("VARCHAR", ({ change }) => quoteText(change)),
    perFile("BIGINT", ({ commit }) => commit.version),
    `epoch_ms(${perFile("BIGINT", ({ commit }) => commit.timestamp)})`,
  ];
  const columns = [
    ...columnNames(table.definition.schema),
    ...added.map((value, index) => `${value} AS ${columnName(width + index)}`),
  ];
  return `SELECT ${columns.join(", ")} FROM (${sql}) AS stored ${restriction}`;
}

/** The change data feed of these versions, both included: the table's columns, then Delta's three. */
export async function readChanges(session: Session, log: DeltaLog, from: number, to: number): Promise<Relation> {
  const { definition, files } = await changedFiles(log, from, to);
  const table = { store: log.store, deletionVectors: log.deletionVectors, definition };
  const sorts = [
    files.filter(({ change }) => change === "recorded"),
    files.filter(({ rows }) => rows),
    files.filter(({ change, rows }) => change !== "recorded" && !rows),
  ];
  const parts: string[] = [];
  for (const changes of files.length > 0 ? sorts.filter((sort) => sort.length > 0) : [[]]) {
    parts.push(await changesSql(session, table, changes));
  }
  const schema = [
    ...definition.schema,
    CHANGE_TYPE,
    field("_commit_version", LONG),
    field("_commit_timestamp", TIMESTAMP),
  ];
  return { sql: parts.join(" UNION ALL "), schema };
}
