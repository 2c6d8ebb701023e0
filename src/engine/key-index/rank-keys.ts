import { RowSet } from "../../delta/row-set.js";
import { numRecordsOf } from "../../delta/statistics.js";
import { itemAt } from "../../model/errors.js";
import { groupBy } from "../../model/groups.js";
import { type PositionsByFile, wordSources } from "../positions.js";
import { columnName } from "../relation.js";
import type { Session, Words } from "../session.js";
import { buildBitmaps, halvesSql } from "./build-bitmaps.js";
import { nameOf, scopeOf } from "./file-names.js";
import { isOneInteger } from "./fingerprint.js";
import type { KeyBitmap } from "./key-bitmaps.js";
import type { KeySearch } from "./look-up.js";

export interface RankedKeys {
  /** SQL for the columns of the keys, with `file` and `pos`, of live rows only. */
  readonly sql?: string;
  readonly live: PositionsByFile;
  /** The candidates that have no bitmap. */
  readonly unanswered: readonly number[];
}

/** Answers from memory for the files in which one integer key ascends, as it does in all that pipelines write. */
export async function rankKeys(session: Session, search: KeySearch): Promise<RankedKeys> {
  const { table, files, candidates, keys } = search;
  const bitmaps = await bitmapsOf(session, search);
  if (bitmaps.size === 0) return { live: new Map(), unanswered: candidates };

  const key = columnName(0);
  const wanted = byHighWord(
    await session.words(`SELECT ${halvesSql(key)} FROM (${keys.sql}) WHERE ${key} IS NOT NULL`),
  );
  const live = new Map<number, Uint32Array>();
  const hits: Uint32Array[][] = [];
  for (const [at, { high, lows }] of bitmaps) {
    const { members, ranks } = lows.ranksOf(wanted.get(high) ?? RowSet.EMPTY);
    if (ranks.length === 0) continue;
    const masked = await table.deletionVectors.load(itemAt(files, at));
    const positions = RowSet.of(ranks).without(masked).toArray();
    if (positions.length === 0) continue;
    let rank = 0;
    const found = positions.map((position) => {
      while (ranks[rank] !== position) rank++;
      return members[rank] as number;
    });
    live.set(at, positions);
    const all = (value: number): Uint32Array => new Uint32Array(positions.length).fill(value);
    hits.push([all(high), found, all(at), positions]);
  }
  const hit = await session.loadTable(
    ["high INTEGER", "low UINTEGER", "file INTEGER", "pos UINTEGER"],
    wordSources(hits),
  );
  return {
    sql: `SELECT wanted.*, hit.file, CAST(hit.pos AS BIGINT) AS pos FROM (${keys.sql}) AS wanted
      JOIN ${hit} AS hit ON wanted.${key} = CAST(hit.high AS BIGINT) * 4294967296 + hit.low`,
    live,
    unanswered: candidates.filter((at) => !bitmaps.has(at)),
  };
}

/** By the index of their file. */
async function bitmapsOf(session: Session, search: KeySearch): Promise<Map<number, KeyBitmap>> {
  const { table, files, candidates, keyColumns, fields } = search;
  if (!isOneInteger(fields)) return new Map();
  const { bitmaps } = session.host;
  const scope = scopeOf(table, fields);
  // A single statement, or a run of one batch, should not pay for what it will never use.
  if (!bitmaps.noteSearch(scope, new Set(files.map(nameOf)))) return new Map();

  const unseen = (bitmaps.hasRoom ? candidates : [])
    .map((at) => itemAt(files, at))
    .filter((file) => numRecordsOf(file) !== undefined && bitmaps.get(scope, nameOf(file)) === undefined);
  for await (const [file, bitmap] of buildBitmaps(session, table, unseen, itemAt(keyColumns, 0))) {
    bitmaps.set(scope, nameOf(file), bitmap);
    if (!bitmaps.hasRoom) break;
  }
  return new Map(
    candidates.flatMap((at) => {
      const bitmap = bitmaps.get(scope, nameOf(itemAt(files, at)));
      return bitmap ? [[at, bitmap]] : [];
    }),
  );
}

function byHighWord({ high: highs, low: lows }: Words<"high" | "low">): Map<number, RowSet> {
  if (highs.every((high) => high === highs[0])) return new Map([[highs[0] ?? 0, RowSet.of(lows.sort())]]);
  const groups = groupBy(highs.keys(), (row) => highs[row] as number);
  return new Map([...groups].map(([high, rows]) => [high, RowSet.of(rows.map((row) => lows[row] as number))]));
}
