import type { ChangeBatch, RecordShape, Rejection, Retype } from "../model/change-batch.js";
import type { SourceRecord } from "../model/record.js";
import { untriedWarning } from "./adapters/debezium-source.js";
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
  private positionForm: ChangeBatch["positionForm"];
  private newestMicros = Number.NEGATIVE_INFINITY;
  /** What the records before the one in hand have written. Before images are rows, but no changes. */
  private keptRows = 0;
  private keptChanges = 0;
  private readonly rows: RowWriter;
  private readonly columns: ChangeColumns;
  private readonly writer: ChangeWriter;

  constructor(
    private readonly context: DecodingContext,
    shape: RecordShape,
    expectedRows: number,
  ) {
    this.rows = new RowWriter(shape, expectedRows, context);
    const { keys, statementKeys, cdcColumns } = context.apply;
    this.rows.setKeys(keys.length > 0 ? keys : (statementKeys ?? shape.keys));
    this.columns = new ChangeColumns(expectedRows, cdcColumns, context.rules.inputsOf(keys).has("_cdc_topic"));
    this.writer = new ChangeWriter(context, this.rows, this.columns, expectedRows);
  }

  get newestSourceTimeMs(): number | undefined {
    return Number.isFinite(this.newestMicros) ? Math.floor(this.newestMicros / 1000) : undefined;
  }

  /** `skippedRows` are for a record that has several. */
  add(record: SourceRecord, index: number, skippedRows?: ReadonlySet<number>): Refusal | undefined {
    const { changes } = this.rows;
    if (index > 0 && isTooWide(this.rows.length, changes.width)) return { kind: "full" };
    this.keptRows = this.rows.length;
    this.keptChanges = this.columns.length;
    if (changes.fractional.size > 0) changes.fractional.clear();
    for (;;) {
      try {
        this.write(record, index, skippedRows);
        return undefined;
      } catch (error) {
        this.dropRecord();
        changes.undo();
        this.context.doubts?.judge();
        if (error instanceof NeedsShape) return { kind: "retype", retype: error.request };
        if (error instanceof RecordFault) return rejectRecord(error, index);
        if (error instanceof OutOfSpace) return index > 0 ? { kind: "full" } : rejectRecord(tooSparse(), index);
        if (!(error instanceof NeedsRetype)) throw error;
        if (this.rows.holds(error.column)) return this.tryRetyped(record, index, error, skippedRows);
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
      rows: columns.toTable(rows.row),
      sourceTables: columns.sourceTables,
      hasUnchanged: columns.hasUnchanged,
      unchangedNeedsPrevious: !context.adapter.hasPartialUpdates,
      positionForm: this.positionForm,
      nullColumns: rows.nullColumns(),
      numbersAsText: rows.row.children.filter((column) => column.holdsNumbers).map((column) => column.name),
    };
  }

  private write(record: SourceRecord, index: number, skippedRows: ReadonlySet<number> | undefined): void {
    const { rows, writer } = this;
    const { changes } = rows;
    writer.write(record, index, skippedRows);
    if (changes.untyped.length > 0 && changes.added.length > 0) {
      // A later element or row of this record may have given an empty value's field its type.
      changes.untyped.length = 0;
      this.dropRecord();
      writer.write(record, index, skippedRows);
    }
    if (changes.untyped.length > 0 || writer.warnings.length > 0 || rows.warnings.length > 0) this.keepWarnings();
    this.context.doubts?.judge(writer.event);
    const { sourceMicros, kind, position, untriedConnector } = writer.event;
    this.positionForm ??= position.form;
    if (untriedConnector) this.warn(untriedWarning(untriedConnector));
    // A lone tombstone's time is Kafka's, not the database's.
    if (sourceMicros > this.newestMicros && kind !== "loneTombstone") this.newestMicros = sourceMicros;
    const hadUpsert = writer.event.leavesRow && rows.length > this.keptRows;
    this.hasUpsert ||= hadUpsert;
    rows.keep(hadUpsert);
  }

  private keepWarnings(): void {
    const untyped = this.rows.changes.untyped.map(
      (path) =>
        `The ${describeColumn(path)} has held only empty arrays or objects, which give it no type, so they are ` +
        "stored as null. Declare its type in table.columns to keep them.",
    );
    for (const warning of [...this.writer.warnings, ...this.rows.warnings, ...untyped]) this.warn(warning);
  }

  private warn(warning: string): void {
    if (this.warnings.size < MAX_WARNINGS) this.warnings.add(warning);
  }

  private dropRecord(): void {
    this.rows.row.truncate(this.keptRows);
    this.columns.truncate(this.keptChanges);
  }

  /** A bad record must change no type, so it is first tried on its own with the type that it asks for. */
  private tryRetyped(
    record: SourceRecord,
    index: number,
    { column, to, why }: NeedsRetype,
    skippedRows: ReadonlySet<number> | undefined,
  ): Refusal {
    const retyped = this.rows.shape(column, to);
    const trial = new ChangeBatchBuilder(this.context, retyped, 1).add(record, index, skippedRows);
    if (trial && trial.kind !== "retype") return trial;
    const cause = column.inferred && to.kind === "double" ? "fraction" : why;
    return { kind: "retype", retype: { path: column.path, from: column.type, to, cause } };
  }
}

const MAX_WARNINGS = 100;
const WIDE_COLUMNS = 2048;
const MAX_WIDE_CELLS = 4_000_000;

/** The engine holds thousands of rows of every column at once, nulls too, and cannot spill those. */
function isTooWide(rows: number, columns: number): boolean {
  return columns > WIDE_COLUMNS && rows * columns >= MAX_WIDE_CELLS;
}

function rejectRecord({ message: reason, hint }: RecordFault, record: number): Refusal {
  return { kind: "bad", rejection: hint === undefined ? { record, reason } : { record, reason, hint } };
}

function tooSparse(): RecordFault {
  return new RecordFault(
    `the record's values and nulls take more than ${MAX_COLUMN_BYTES / 2 ** 20} MB as columns`,
    "If the names in an array's objects are data, declare it as an ARRAY of MAP in table.columns.",
  );
}
