import type { AddFile } from "../delta/actions.js";
import { RowSet } from "../delta/row-set.js";
import { numRecordsOf } from "../delta/statistics.js";
import { loadPositions, type PositionsByFile, readPositions } from "../engine/positions.js";
import { columnName } from "../engine/relation.js";
import { scanTable, type TableView } from "../engine/scan.js";
import type { Session } from "../engine/session.js";
import { itemAt } from "../model/errors.js";
import type { Mask } from "./staged.js";

export interface Move {
  /** The rows that were moved, with their old `file` and `pos`. */
  readonly sourceSql: string;
  readonly outputs: readonly AddFile[];
  /** Indexes of columns that usually tell the rows apart. There may be none. */
  readonly keys: readonly number[];
  /** Each row's old `file` and `pos`, and its `rank` in the one total order in which the outputs hold the rows. */
  readonly ranksSql: string;
}

/** Finds rows of a rewrite's sources again in its new files. */
export class MovedRows {
  private ranks: string | undefined;

  constructor(
    private readonly session: Session,
    private readonly table: TableView,
    private readonly move: Move,
  ) {}

  /** For all rows of the sources that are `gone`, and for those that `died` in the others. */
  async masksFor(gone: readonly number[], died: PositionsByFile): Promise<Mask[]> {
    const positions = await loadPositions(this.session, died);
    const deadOf = (relation: string, columns: string): string =>
      [
        `SELECT ${columns} FROM ${relation} SEMI JOIN (${positions}) USING (file, pos)`,
        ...(gone.length > 0 ? [`SELECT ${columns} FROM ${relation} WHERE file IN (${gone.join(", ")})`] : []),
      ].join(" UNION ALL ");
    const found = (await this.byKey(deadOf)) ?? (await this.byRank(deadOf));
    return [...found].map(([output, rows]) => {
      const file = itemAt(this.move.outputs, output);
      return { file, rows: RowSet.of(rows), storedRows: numRecordsOf(file) ?? 0 };
    });
  }

  /** Needs no sort. Undefined where a dead row shares its key with a live one, as more rows are then found than died. */
  private async byKey(deadOf: DeadRows): Promise<PositionsByFile | undefined> {
    const { session } = this;
    const { sourceSql, outputs, keys } = this.move;
    if (keys.length === 0 || this.ranks) return undefined;
    const names = keys.map(columnName);
    const dead = await session.createTable(deadOf(`(${sourceSql})`, names.join(", ")));
    const { count } = await session.row<{ count: number }>(`SELECT CAST(count(*) AS DOUBLE) AS count FROM ${dead}`);
    const stored = await scanTable(session, this.table, outputs, { columns: keys });
    const equal = names.map((name) => `stored.${name} IS NOT DISTINCT FROM dead.${name}`);
    const found = await readPositions(
      session,
      `SELECT file, pos FROM (${stored.sql}) AS stored SEMI JOIN ${dead} AS dead ON ${equal.join(" AND ")}`,
    );
    return [...found.values()].reduce((sum, rows) => sum + rows.length, 0) === count ? found : undefined;
  }

  private async byRank(deadOf: DeadRows): Promise<PositionsByFile> {
    const { session, move } = this;
    let end = 0;
    const spans = move.outputs.map((file, output) => {
      const start = end;
      end += numRecordsOf(file) ?? 0;
      return `(${output}, ${start}, ${end})`;
    });
    this.ranks ??= await session.createTable(move.ranksSql);
    return readPositions(
      session,
      `SELECT output AS file, rank - low AS pos FROM (${deadOf(this.ranks, "rank")})
       JOIN (VALUES ${spans.join(", ")}) AS outputs(output, low, high) ON rank >= low AND rank < high`,
    );
  }
}

/** Selects some columns of the dead rows, from a relation that has the old `file` and `pos`. */
type DeadRows = (relation: string, columns: string) => string;
