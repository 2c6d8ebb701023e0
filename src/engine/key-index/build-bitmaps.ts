import type { AddFile } from "../../delta/actions.js";
import { RowSet } from "../../delta/row-set.js";
import { numRecordsOf } from "../../delta/statistics.js";
import { itemAt } from "../../model/errors.js";
import { packInOrder } from "../../model/groups.js";
import { columnName } from "../relation.js";
import type { TableView } from "../scan.js";
import { scanTable } from "../scan.js";
import type { Session } from "../session.js";
import type { KeyBitmap } from "./key-bitmaps.js";

const ROWS_AT_A_TIME = 1 << 19;
const FILES_AT_A_TIME = 256;
const NO_POSITION = 2 ** 32 - 1;

/** Selects the high and the low word of an integer. */
export function halvesSql(integer: string): string {
  const value = `coalesce(CAST(${integer} AS BIGINT), 0)`;
  return `CAST((${value} >> 32) & 4294967295 AS UINTEGER) AS high, CAST(${value} & 4294967295 AS UINTEGER) AS low`;
}

/** Takes in one file's keys in their stored order, for as long as they ascend. */
class BitmapBuilder {
  bitmap: KeyBitmap | null | undefined = undefined;
  private last = -1;

  add(positions: Uint32Array, highs: Uint32Array, lows: Uint32Array): void {
    if (this.bitmap === null) return;
    const { high, lows: earlier } = this.bitmap ?? { high: itemAt(highs, 0), lows: RowSet.EMPTY };
    let { last } = this;
    for (let row = 0; row < lows.length; row++) {
      const low = lows[row] as number;
      if (low <= last || highs[row] !== high || positions[row] !== earlier.size + row) {
        this.bitmap = null;
        return;
      }
      last = low;
    }
    this.last = last;
    this.bitmap = { high, lows: earlier.union(RowSet.of(lows)) };
  }
}

/** Reads the files' keys, a bounded number at a time. A file whose keys do not ascend, or include null, gives null. */
export async function* buildBitmaps(
  session: Session,
  table: TableView,
  files: readonly AddFile[],
  keyColumn: number,
): AsyncGenerator<[AddFile, KeyBitmap | null]> {
  const key = columnName(keyColumn);
  const position = `CAST(CASE WHEN ${key} IS NULL THEN ${NO_POSITION} ELSE pos END AS UINTEGER)`;
  // Small files are read together, and a large one alone.
  for (const group of packInOrder(files, (file) => numRecordsOf(file) ?? 0, ROWS_AT_A_TIME, FILES_AT_A_TIME)) {
    const { sql } = await scanTable(session, table, group, { columns: [keyColumn], withMaskedRows: true });
    const builders = group.map(() => new BitmapBuilder());
    const rows = numRecordsOf(itemAt(group, 0)) ?? 0;
    for (let from = 0; from === 0 || (from < rows && itemAt(builders, 0).bitmap); from += ROWS_AT_A_TIME) {
      // The last slice is open, so that wrong statistics hide no row.
      const bound = from + ROWS_AT_A_TIME < rows ? `AND pos < ${from + ROWS_AT_A_TIME}` : "";
      const columns = await session.words<"owner" | "place" | "high" | "low">(
        `SELECT CAST(file AS UINTEGER) AS "owner", ${position} AS place, ${halvesSql(key)}
         FROM (${sql}) WHERE pos >= ${from} ${bound}`,
      );
      const owners = columns.owner;
      for (let start = 0; start < owners.length; ) {
        const end = endOfRun(owners, start);
        const part = (column: Uint32Array): Uint32Array => column.subarray(start, end);
        itemAt(builders, itemAt(owners, start)).add(part(columns.place), part(columns.high), part(columns.low));
        start = end;
      }
    }
    for (const [index, file] of group.entries()) yield [file, itemAt(builders, index).bitmap ?? null];
  }
}

function endOfRun(values: Uint32Array, start: number): number {
  let end = start + 1;
  while (end < values.length && values[end] === values[start]) end++;
  return end;
}
