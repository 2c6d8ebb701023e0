import { type Data, Int32 } from "apache-arrow";
import { extremesOf } from "../columns/compare.js";
import { numbersOf, tableOf } from "../columns/take.js";
import { textAt } from "../columns/values.js";
import type { AddFile } from "../delta/actions.js";
import { itemAt } from "../model/errors.js";
import { importArrow } from "./arrow.js";
import { findInBitmaps, halvesOf } from "./key-index/rank-keys.js";
import { filesThatMayHold, type KeySummary, matchesSql } from "./locate.js";
import { NOT_STORED, noPlaces, type Places } from "./places.js";
import { runsOf } from "./positions.js";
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
  let isUnique = true;
  const note = (key: number, file: number, position: number): void => {
    isUnique &&= places.files[key] === NOT_STORED;
    places.files[key] = file;
    places.positions[key] = position;
  };

  const summary = summaryOf(keys, count);
  const fields = keyColumns.map((index) => itemAt(table.definition.schema, index));
  const search = { table, files, candidates: filesThatMayHold(table, files, keyColumns, summary), keyColumns, fields };
  const { hits, unanswered } = await findInBitmaps(session, search, async () => halvesOf(itemAt(keys, 0)));
  for (const { file, wanted, positions } of hits) {
    for (let at = 0; at < wanted.length; at++) note(wanted[at] as number, file, positions[at] as number);
  }
  if (unanswered.length === 0) return isUnique ? places : undefined;

  const numbers = numbersOf(
    new Int32(),
    new Int32Array(count).map((_, key) => key),
  );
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
    let at = start;
    for (const position of await table.deletionVectors.liveAmong(itemAt(files, file), found.pos.subarray(start, end))) {
      while (found.pos[at] !== position) at++;
      note(found.k[at] as number, file, position);
    }
  }
  return isUnique ? places : undefined;
}

function summaryOf(keys: readonly Data[], count: number): KeySummary {
  const parts = keys.map((data, index) => {
    // The first column ascends.
    const { least = 0, greatest = count - 1 } = (index > 0 && extremesOf(data)) || {};
    return { min: textAt(data, least), max: textAt(data, greatest), hasNull: false };
  });
  return { count, parts };
}
