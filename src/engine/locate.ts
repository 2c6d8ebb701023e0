import type { AddFile } from "../delta/actions.js";
import { parseScalar } from "../delta/scalars.js";
import { itemAt } from "../model/errors.js";
import { column } from "../model/expressions.js";
import { type KeySearch, lookUpKeys } from "./key-index/look-up.js";
import { rankKeys } from "./key-index/rank-keys.js";
import { loadPositions, type PositionsByFile, readPositions } from "./positions.js";
import { columnName, type Relation } from "./relation.js";
import type { TableView } from "./scan.js";
import { scanTable } from "./scan.js";
import type { Session } from "./session.js";
import { mayHoldAny } from "./skipping.js";

export interface LocatedRows {
  /** What `file` indexes: the files that were given. */
  readonly files: readonly AddFile[];
  /** SQL for every column of the keys, with `file` and `pos`: one row for each live row that a key names. It reads no file. */
  readonly matches: string;
  /** The located rows of the wanted files, as `scanTable` gives them. Each column that is selected gets scanned. */
  rowsIn(wanted?: (file: AddFile) => boolean): Promise<Relation>;
}

export interface KeySummary {
  readonly count: number;
  readonly parts: readonly { readonly min: string | null; readonly max: string | null; readonly hasNull: boolean }[];
}

/**
 * Finds the live rows that have these keys, where null equals null. `keys` has one column for each of `keyColumns`,
 * of the same type, and may have working columns other than `file` and `pos`. It is read more than once.
 * Files that cannot hold a key are skipped here.
 */
export async function locateKeys(
  session: Session,
  table: TableView,
  files: readonly AddFile[],
  keyColumns: readonly number[],
  keys: Relation,
): Promise<LocatedRows> {
  const summary = await summarizeKeys(session, keys, keyColumns.length);
  const candidates = summary.count === 0 ? [] : filesThatMayHold(table, files, keyColumns, summary);
  const fields = keyColumns.map((index) => itemAt(table.definition.schema, index));
  const search = { table, files, candidates, keyColumns, fields, keys, keyCount: summary.count };
  const ranked = await rankKeys(session, search);
  const rest = { ...search, candidates: ranked.unanswered };
  const searched = ranked.sql && rest.candidates.length === 0 ? undefined : await searchFiles(session, rest, summary);
  const live = new Map([...ranked.live, ...(searched?.live ?? [])]);
  return {
    files,
    matches: [ranked.sql, searched?.sql].filter((sql) => sql !== undefined).join(" UNION ALL "),
    async rowsIn(wanted: (file: AddFile) => boolean = () => true): Promise<Relation> {
      const chosen = new Map([...live].filter(([index]) => wanted(itemAt(files, index))));
      const only = [...chosen.keys()].sort((left, right) => left - right);
      const { sql, schema } = await scanTable(session, table, files, { only, withMaskedRows: true });
      const positions = await loadPositions(session, chosen);
      return { sql: `SELECT * FROM (${sql}) SEMI JOIN (${positions}) USING (file, pos)`, schema };
    },
  };
}

function summarizeKeys(session: Session, keys: Relation, width: number): Promise<KeySummary> {
  const parts = Array.from({ length: width }, (_, index) => columnName(index)).map(
    (part) =>
      `{min: CAST(min(${part}) AS VARCHAR), max: CAST(max(${part}) AS VARCHAR), "hasNull": count(${part}) < count(*)}`,
  );
  return session.row(`SELECT CAST(count(*) AS DOUBLE) AS count, [${parts.join(", ")}] AS parts FROM (${keys.sql})`);
}

/** The indexes of the files whose statistics leave room for one of the keys. */
export function filesThatMayHold(
  { definition }: TableView,
  files: readonly AddFile[],
  keyColumns: readonly number[],
  summary: KeySummary,
): number[] {
  const tests = keyColumns.map((index, at) => {
    const { type } = itemAt(definition.schema, index);
    const part = itemAt(summary.parts, at);
    const [min, max] = [part.min, part.max].map((text) => (text === null ? undefined : parseScalar(text, type)));
    const values = { min, max, mayHaveNull: part.hasNull, mayHaveValue: part.min !== null };
    return mayHoldAny(definition, column(index, type), values);
  });
  return [...files.keys()].filter((index) => tests.every((mayHold) => mayHold(itemAt(files, index))));
}

async function searchFiles(
  session: Session,
  search: KeySearch,
  summary: KeySummary,
): Promise<{ sql: string; live: PositionsByFile }> {
  const found = await session.createTable(await matchesSql(session, search, summary));
  // Deletion vectors are applied to the few rows found, and not to the many scanned.
  const live = new Map<number, Uint32Array>();
  for (const [index, positions] of await readPositions(session, `SELECT file, pos FROM ${found}`)) {
    const rows = await search.table.deletionVectors.liveAmong(itemAt(search.files, index), positions);
    if (rows.length > 0) live.set(index, rows);
  }
  const positions = await loadPositions(session, live);
  return { sql: `SELECT * FROM ${found} SEMI JOIN (${positions}) USING (file, pos)`, live };
}

/** The keys' columns with `file` and `pos`, masked rows included: through the indexes on disk where they pay, else by a scan. */
export async function matchesSql(session: Session, search: KeySearch, summary: KeySummary): Promise<string> {
  const { table, files, keyColumns, keys } = search;
  const indexed = await lookUpKeys(session, search);
  const stored = await scanTable(session, table, files, {
    only: indexed.unanswered,
    columns: keyColumns,
    withMaskedRows: true,
  });
  const equal = keyColumns.map((keyColumn, index) => {
    // Plain equality lets DuckDB push the keys' range and filter into the scan.
    const operator = itemAt(summary.parts, index).hasNull ? "IS NOT DISTINCT FROM" : "=";
    return `stored.${columnName(keyColumn)} ${operator} wanted.${columnName(index)}`;
  });
  const scanned = `SELECT wanted.*, stored.file, stored.pos
    FROM (${stored.sql}) AS stored JOIN (${keys.sql}) AS wanted ON ${equal.join(" AND ")}`;
  return indexed.sql ? `${indexed.sql} UNION ALL ${scanned}` : scanned;
}
