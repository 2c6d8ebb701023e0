/** Finds rows from memory in the files in which one integer key ascends, as it does in all that pipelines write. */
import type { Data } from "apache-arrow";
import { take } from "../../columns/take.js";
import { wordsOf, wordsPerValue } from "../../columns/values.js";
import type { AddFile } from "../../delta/actions.js";
import { RowSet } from "../../delta/row-set.js";
import { numRecordsOf } from "../../delta/statistics.js";
import { itemAt } from "../../model/errors.js";
import { firstAtLeast, type PositionsByFile, valuesAt, wordSources } from "../positions.js";
import { columnName } from "../relation.js";
import type { TableView } from "../scan.js";
import type { Session, Words } from "../session.js";
import { buildBitmaps, halvesSql } from "./build-bitmaps.js";
import { nameOf, scopeOf } from "./file-names.js";
import { isOneInteger } from "./fingerprint.js";
import type { KeyBitmap } from "./key-bitmaps.js";
import type { KeySearch } from "./look-up.js";

/** Integers, as their two words. */
type Halves = Words<"high" | "low">;
type FileSearch = Omit<KeySearch, "keys" | "keyCount">;

/** The live rows of one file that have a wanted key. */
interface FileHits {
  readonly file: number;
  /** Which of the keys each row has. */
  readonly wanted: Uint32Array;
  readonly positions: Uint32Array;
}

/** The wanted keys that have one high word, from the index `start` on. */
interface KeyGroup {
  readonly start: number;
  readonly lows: Uint32Array;
  readonly set: RowSet;
}

export interface RankedKeys {
  /** SQL for the columns of the keys, with `file` and `pos`, of live rows only. */
  readonly sql?: string;
  readonly live: PositionsByFile;
  /** The candidates that have no bitmap. */
  readonly unanswered: readonly number[];
}

/** For keys that are in the engine. */
export async function rankKeys(session: Session, search: KeySearch): Promise<RankedKeys> {
  const { keys } = search;
  const key = columnName(0);
  const { halves, hits, unanswered } = await findInBitmaps(session, search, () =>
    session.words(`SELECT ${halvesSql(key)} FROM (${keys.sql}) WHERE ${key} IS NOT NULL ORDER BY ${key}`),
  );
  if (!halves) return { live: new Map(), unanswered };
  const rows = hits.map(({ file, wanted, positions }) => [
    ...[halves.high, halves.low].map((words) => wanted.map((at) => words[at] as number)),
    wanted.map(() => file),
    positions,
  ]);
  const columns = ["high INTEGER", "low UINTEGER", "file INTEGER", "pos UINTEGER"];
  const hit = await session.loadTable(columns, wordSources(rows));
  return {
    sql: `SELECT wanted.*, hit.file, CAST(hit.pos AS BIGINT) AS pos FROM (${keys.sql}) AS wanted
      JOIN ${hit} AS hit ON wanted.${key} = CAST(hit.high AS BIGINT) * 4294967296 + hit.low`,
    live: new Map(hits.map(({ file, positions }) => [file, positions])),
    unanswered,
  };
}

/** `readKeys` gives keys that ascend, and is called only if some file has a bitmap. */
export async function findInBitmaps(
  session: Session,
  search: FileSearch,
  readKeys: () => Promise<Halves>,
): Promise<{ halves?: Halves; hits: FileHits[]; unanswered: readonly number[] }> {
  const { table, files, candidates } = search;
  const bitmaps = await bitmapsOf(session, search);
  if (bitmaps.size === 0) return { hits: [], unanswered: candidates };

  const halves = await readKeys();
  const groups = new Map<number, KeyGroup>();
  const hits: FileHits[] = [];
  for (const [file, { high, lows }] of bitmaps) {
    const group = groups.get(high) ?? groupOf(halves, high);
    groups.set(high, group);
    const { members, ranks } = lows.ranksOf(group.set);
    if (ranks.length === 0) continue;
    const positions = await table.deletionVectors.liveAmong(itemAt(files, file), ranks);
    const wanted = indexesIn(group, valuesAt(members, ranks, positions));
    if (positions.length > 0) hits.push({ file, wanted, positions });
  }
  return { halves, hits, unanswered: candidates.filter((at) => !bitmaps.has(at)) };
}

/** Of a column of integers without nulls. */
export function halvesOf(data: Data): Halves {
  const [high, low] = [new Uint32Array(data.length), new Uint32Array(data.length)];
  const words = wordsPerValue(data) > 0 ? wordsOf(data) : undefined;
  for (let row = 0; row < data.length; row++) {
    low[row] = words ? (words[2 * row] as number) : data.values[row];
    high[row] = words ? (words[2 * row + 1] as number) : data.values[row] >> 31;
  }
  return { high, low };
}

/** Spares reading back the keys of files that were just written, each from these `rows` of `columns`, in key order. */
export function rememberKeys(
  { host: { bitmaps } }: Session,
  table: TableView,
  keyColumns: readonly number[],
  columns: readonly Data[],
  written: readonly { readonly file: AddFile; readonly rows: Uint32Array }[],
): void {
  const fields = keyColumns.map((index) => itemAt(table.definition.schema, index));
  if (!isOneInteger(fields)) return;
  const scope = scopeOf(table, fields);
  for (const { file, rows } of written) {
    if (!bitmaps.hasRoom) return;
    const { high, low } = halvesOf(take(itemAt(columns, itemAt(keyColumns, 0)), rows));
    bitmaps.set(scope, nameOf(file), high[0] === high.at(-1) ? { high: itemAt(high, 0), lows: RowSet.of(low) } : null);
  }
}

/** By the index of their file. */
async function bitmapsOf(session: Session, search: FileSearch): Promise<Map<number, KeyBitmap>> {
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

/** Where some of a group's keys, which ascend, are among all the wanted keys. */
function indexesIn({ start, lows }: KeyGroup, some: Uint32Array): Uint32Array {
  const indexes = new Uint32Array(some.length);
  for (let at = 0, index = 0; at < some.length; at++) {
    index = firstAtLeast(lows, some[at] as number, index);
    indexes[at] = start + index;
  }
  return indexes;
}

function groupOf(halves: Halves, high: number): KeyGroup {
  const signed = new Int32Array(halves.high.buffer, halves.high.byteOffset, halves.high.length);
  const start = firstAtLeast(signed, high | 0, 0);
  const lows = halves.low.subarray(start, firstAtLeast(signed, (high | 0) + 1, start));
  return { start, lows, set: RowSet.of(lows) };
}
