import { type Data, Int32 } from "apache-arrow";
import { extremesOf } from "../columns/compare.js";
import { allRows, numbersOf, tableOf } from "../columns/take.js";
import { textAt } from "../columns/values.js";
import type { AddFile } from "../delta/actions.js";
import { itemAt } from "../model/errors.js";
import { importArrow } from "./arrow.js";
import { findInBitmaps, halvesOf } from "./key-index/rank-keys.js";
import { filesThatMayHold, type KeySummary, matchesSql } from "./locate.js";
import { addPlaces, noPlaces, type Places } from "./places.js";
import { runsOf, valuesAt } from "./positions.js";
import { columnName } from "./relation.js";
import type { TableView } from "./scan.js";
import type { Session } from "./session.js";

/**
 * `locateKeys` for keys in memory, which ascend, differ and hold no null. Where bitmaps answer, it runs no statement.
 * Nothing, if some key has several rows.
 */
export async function locateArrays(
  session: Session,
  table: TableView,
  files: readonly AddFile[],
  keyColumns: readonly number[],
  keys: readonly Data[],
): Promise<Places | undefined> {
  const count = itemAt(keys, 0).length;
  const places = noPlaces(count);
  const summary = summaryOf(keys, count);
  const fields = keyColumns.map((index) => itemAt(table.definition.schema, index));
  const search = { table, files, candidates: filesThatMayHold(table, files, keyColumns, summary), keyColumns, fields };
  const { hits, unanswered } = await findInBitmaps(session, search, async () => halvesOf(itemAt(keys, 0)));
  if (!hits.every(({ file, wanted, positions }) => addPlaces(places, file, wanted, positions))) return undefined;
  if (unanswered.length === 0) return places;

  const numbers = numbersOf(new Int32(), new Int32Array(allRows(count).buffer));
  const columns = keys.map((data, index) => [columnName(index), data] as const);
  const imported = { sql: `FROM ${await importArrow(session, tableOf([...columns, ["k", numbers]]))}`, schema: fields };
  const matches = await matchesSql(
    session,
    { ...search, candidates: unanswered, keys: imported, keyCount: count },
    summary,
  );
  const found = await session.words<"k" | "file" | "pos">(
    `SELECT k, file::UINTEGER AS file, pos::UINTEGER AS pos FROM (${matches}) ORDER BY file, pos`,
  );
  for (const [file, start, end] of runsOf(found.file)) {
    const stored = found.pos.subarray(start, end);
    const live = await table.deletionVectors.liveAmong(itemAt(files, file), stored);
    if (!addPlaces(places, file, valuesAt(found.k.subarray(start, end), stored, live), live)) return undefined;
  }
  return places;
}

function summaryOf(keys: readonly Data[], count: number): KeySummary {
  const parts = keys.map((data, index) => {
    // The first column ascends.
    const { least = 0, greatest = count - 1 } = (index > 0 && extremesOf(data)) || {};
    return { min: textAt(data, least), max: textAt(data, greatest), hasNull: false };
  });
  return { count, parts };
}
