import { type Data, makeData, Struct } from "apache-arrow";
import { relationToArrow } from "../../engine/arrow.js";
import { columnName } from "../../engine/relation.js";
import type { Session } from "../../engine/session.js";
import type { ChangeKind, SourceTable } from "../../model/change-batch.js";
import { BYTE, type DataType, DOUBLE, field, type Schema, structOf } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { ChangeBlock, Lane, SourceRecord } from "../../model/record.js";
import { envelopeOf } from "./envelope.js";
import { KINDS, type NumberedRows } from "./row-queries.js";

/** The snapshot or commit that rows are of. Row `n` has the offset `base + n`. */
export interface PageOrigin {
  readonly lane: Lane;
  readonly base: number;
  readonly sourceTable: SourceTable;
  readonly version: number;
  readonly sourceTimeMs: number;
}

const FIRST_PAGE_ROWS = 64;
const MAX_PAGE_ROWS = 16_384;
const PAGE_BYTES = 4 * 1024 * 1024;

/** The rows past an offset, a few megabytes at a time. No page is empty. */
export async function* pagesOf(
  session: Session,
  { table, count, carried, kindSql, keepSql = "true" }: NumberedRows,
  origin: PageOrigin,
  after: number,
): AsyncGenerator<ChangeBlock> {
  const fields = carried.map(([column]) => column);
  const schema = [field("n", DOUBLE), field("kind", BYTE), ...fields];
  const list = ["n", kindSql, ...carried.map(([, sql]) => sql)].map((sql, index) => `${sql} AS ${columnName(index)}`);
  let pageRows = FIRST_PAGE_ROWS;
  for (let done = Math.max(0, after - origin.base); done < count; ) {
    const sql = `SELECT ${list} FROM ${table} WHERE n > ${done} AND n <= ${done + pageRows} AND (${keepSql}) ORDER BY n`;
    const { data } = await relationToArrow(session, { sql, schema });
    const pages = data.filter(({ length }) => length > 0).map((part) => new Page(origin, fields, part));
    done += pageRows;
    const rowBytes = Math.max(1, ...pages.map((page) => page.rowBytes));
    pageRows = Math.ceil(Math.min(pageRows * 8, MAX_PAGE_ROWS, PAGE_BYTES / rowBytes));
    yield* pages;
  }
}

class Page implements ChangeBlock {
  readonly kind = "changes";
  readonly length: number;
  readonly rowType: DataType;
  readonly rows: Data;
  readonly rowBytes: number;

  /** `read` has each row's number and kind, and then its columns. */
  constructor(
    readonly origin: PageOrigin,
    fields: Schema,
    private readonly read: Data<Struct>,
  ) {
    const { length, type, children, byteLength } = read;
    this.length = length;
    this.rowType = structOf(fields);
    this.rows = makeData({ type: new Struct(type.children.slice(2)), length, children: children.slice(2) });
    this.rowBytes = Math.ceil(byteLength / length);
  }

  at(index: number): SourceRecord | undefined {
    if (index >= this.length) return undefined;
    const { lane, base } = this.origin;
    return { lane, offset: base + itemAt(this.read.children, 0).values[index], block: this, index };
  }

  kindAt(index: number): ChangeKind {
    return itemAt(KINDS, itemAt(this.read.children, 1).values[index]);
  }

  textAt(index: number): string {
    return envelopeOf(this, index, this.origin.version);
  }
}
