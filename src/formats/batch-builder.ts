import type { ChangeBatch, RecordShape, Rejection, Retype } from "../model/change-batch.js";
import type { SourceRecord } from "../model/record.js";
import { ChangeColumns } from "./change-columns.js";
import type { DecodingContext } from "./change-writer.js";
import { ChangeWriter } from "./change-writer.js";
import { describeColumn } from "./columns/column.js";
import { MAX_COLUMN_BYTES, OutOfSpace } from "./columns/column-space.js";
import { RowWriter } from "./columns/row-writer.js";
import { NeedsRetype, NeedsShape, pathKey } from "./columns/shape-changes.js";
import { RecordFault } from "./record-fault.js";

/** Why a record was not added. After a retype, or in a full batch, the next batch starts with it. */
export type Refusal =
  | { readonly kind: "bad"; readonly rejection: Rejection }
  | { readonly kind: "retype"; readonly retype: Retype }
  | { readonly kind: "full" };

/** Gathers a change batch, a record at a time. Each record is added whole, or leaves no trace. */
export class ChangeBatchBuilder {
  readonly warnings = new Set<string>();
  /** Whether any record has shown a whole row. */
  hasUpsert = false;
  private newestMicros = Number.NEGATIVE_INFINITY;
  private readonly rows: RowWriter;
  private readonly columns: ChangeColumns;
  private readonly writer: ChangeWriter;

  constructor(
    private readonly context: DecodingContext,
    shape: RecordShape,
    expectedRows: number,
  ) {
    this.rows = new RowWriter(shape, expectedRows, context);
    this.rows.setKeys(context.apply.keys.length > 0 ? context.apply.keys : shape.keys);
    this.columns = new ChangeColumns(expectedRows);
    this.writer = new ChangeWriter(context, this.rows, this.columns);
  }

  get newestSourceTimeMs(): number | undefined {
    return Number.isFinite(this.newestMicros) ? Math.floor(this.newestMicros / 1000) : undefined;
  }

  add(record: SourceRecord, index: number): Refusal | undefined {
    const { changes, length } = this.rows;
    if (changes.fractional.size > 0) changes.fractional.clear();
    for (;;) {
      try {
        this.write(record, index, length);
        return undefined;
      } catch (error) {
        this.truncate(length);
        changes.undo();
        this.context.doubts?.judge();
        if (error instanceof NeedsShape) return { kind: "retype", retype: error.request };
        if (error instanceof RecordFault) return rejectRecord(error, index);
        if (error instanceof OutOfSpace) return index > 0 ? { kind: "full" } : rejectRecord(tooSparse(), index);
        if (!(error instanceof NeedsRetype)) throw error;
        if (this.rows.holds(error.column)) return this.tryRetyped(record, index, error);
        // The record brought this field itself, and can simply bring it with the other type.
        const key = pathKey(error.column.path);
        if (changes.fractional.has(key) || error.why === "wider") {
          return rejectRecord(error.column.misfit("the type that the record's schema gives it"), index);
        }
        changes.fractional.add(key);
      }
    }
  }

  finish(): ChangeBatch {
    const { rows, columns, context } = this;
    return {
      shape: rows.shape(),
      rows: columns.toTable(rows.row.children),
      hasUnchanged: columns.hasUnchanged,
      unchangedNeedsPrevious: context.adapter.absent !== "unchanged",
      nullColumns: rows.nullColumns(),
      numbersAsText: rows.row.children.filter((column) => column.holdsNumbers).map((column) => column.name),
    };
  }

  private write(record: SourceRecord, index: number, length: number): void {
    const { rows, writer } = this;
    const { changes } = rows;
    writer.write(record, index);
    if (changes.untyped.length > 0 && changes.added.length > 0) {
      // A later element or row of this record may have given an empty value's field its type.
      changes.untyped.length = 0;
      this.truncate(length);
      writer.write(record, index);
    }
    if (changes.untyped.length > 0 || writer.warnings.length > 0 || rows.warnings.length > 0) this.keepWarnings();
    this.context.doubts?.judge(writer.event);
    if (writer.event.sourceMicros > this.newestMicros) this.newestMicros = writer.event.sourceMicros;
    const hadUpsert = writer.event.leavesRow && rows.length > length;
    this.hasUpsert ||= hadUpsert;
    rows.keep(hadUpsert);
  }

  private keepWarnings(): void {
    const untyped = this.rows.changes.untyped.map(
      (path) =>
        `The ${describeColumn(path)} has held only empty arrays or objects, which give it no type, so they are ` +
        "stored as null. Declare its type in table.columns to keep them.",
    );
    for (const warning of [...this.writer.warnings, ...this.rows.warnings, ...untyped]) {
      if (this.warnings.size < MAX_WARNINGS) this.warnings.add(warning);
    }
  }

  private truncate(length: number): void {
    this.rows.row.truncate(length);
    this.columns.truncate(length);
  }

  /** A bad record must change no type, so it is first tried on its own with the type that it asks for. */
  private tryRetyped(record: SourceRecord, index: number, { column, to, why }: NeedsRetype): Refusal {
    const retyped = this.rows.shape(column, to);
    const trial = new ChangeBatchBuilder(this.context, retyped, 1).add(record, index);
    if (trial && trial.kind !== "retype") return trial;
    const cause = column.inferred && to.kind === "double" ? "fraction" : why;
    return { kind: "retype", retype: { path: column.path, from: column.type, to, cause } };
  }
}

const MAX_WARNINGS = 100;

function rejectRecord({ message: reason, hint }: RecordFault, record: number): Refusal {
  return { kind: "bad", rejection: hint === undefined ? { record, reason } : { record, reason, hint } };
}

function tooSparse(): RecordFault {
  return new RecordFault(
    `the record's values and nulls take more than ${MAX_COLUMN_BYTES / 2 ** 20} MB as columns`,
    "If the names in an array's objects are data, declare it as an ARRAY of MAP in table.columns.",
  );
}
