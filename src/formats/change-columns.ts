import * as arrow from "apache-arrow";
import { toArrowField } from "../model/arrow-types.js";
import type { CdcColumn } from "../model/cdc-columns.js";
import type { SourceTable } from "../model/change-batch.js";
import { arrayOf, BOOLEAN, BYTE, type DataType, field, INTEGER, SHORT, STRING, TIMESTAMP } from "../model/data-type.js";
import type { SourceRecord } from "../model/record.js";
import type { ChangeEvent } from "./adapters/format-adapter.js";
import { BeforeImages } from "./before-images.js";
import { type CdcValues, cdcValuesOf } from "./cdc-values.js";
import { Column } from "./columns/column.js";
import { ColumnSpace } from "./columns/column-space.js";
import { SourceTables } from "./source-tables.js";

/** The columns of a change batch that say what each change is, as opposed to what its row holds. */
export class ChangeColumns {
  private readonly change: Column;
  private readonly record: Column;
  private readonly op: Column;
  private readonly position: Column;
  private readonly sourceTime: Column;
  private readonly snapshot: Column;
  private readonly unchanged: Column;
  private readonly sourceTable: Column;
  private readonly tables = new SourceTables();
  private readonly named: readonly CdcValues[];
  private readonly beforeImages: BeforeImages | undefined;

  constructor(
    expectedLength: number,
    cdcColumns: readonly CdcColumn[] = [],
    private readonly isKeyedByTopic = false,
  ) {
    // These grow only with the user's columns, whose limit therefore serves.
    const space = new ColumnSpace(Number.POSITIVE_INFINITY);
    const column = (name: string, type: DataType, length = expectedLength): Column =>
      new Column(field(name, type), [name], { declared: true, expectedLength: length, space });
    this.change = column("change", INTEGER);
    this.record = column("record", INTEGER);
    this.op = column("op", BYTE);
    this.position = column("position", STRING);
    this.sourceTime = column("source_time", TIMESTAMP);
    this.snapshot = column("snapshot", BOOLEAN);
    // These two are filled only as far as the last change that needs them.
    this.unchanged = column("unchanged", arrayOf(SHORT), 0);
    this.sourceTable = column("source_table", INTEGER, 0);
    this.named = cdcColumns.flatMap((name) => cdcValuesOf(name, column) ?? []);
    this.beforeImages = cdcColumns.includes("_cdc_before") ? new BeforeImages() : undefined;
  }

  get length(): number {
    return this.op.values.length;
  }

  get sourceTables(): readonly SourceTable[] {
    return this.tables.list();
  }

  get keepsBeforeImages(): boolean {
    return this.beforeImages !== undefined;
  }

  get hasUnchanged(): boolean {
    return this.unchanged.child(0).values.length > 0;
  }

  /** With `hasImage`, the user's columns have the change's before image in their next row. */
  append(
    record: SourceRecord,
    index: number,
    op: number,
    event: ChangeEvent,
    unchanged: readonly Column[],
    hasImage: boolean,
  ): void {
    const { kind, position, sourceMicros, isMarkedSnapshot } = event;
    if (unchanged.length > 0) this.markUnchanged(unchanged);
    const topic = this.isKeyedByTopic ? record.lane.topicOf(record) : undefined;
    const table = this.tables.indexOf(event.sourceTable(), topic, this.length);
    if (table > 0) {
      this.padSourceTable();
      this.sourceTable.values.appendInt32(table);
    }
    if (this.named.length > 0) for (const values of this.named) values.append({ record, event, op, unchanged });
    this.beforeImages?.append(hasImage);
    this.record.values.appendInt32(index);
    this.op.values.appendInt8(op);
    if (position.length === 0) this.position.values.appendNull();
    else this.position.values.appendFrom(position, 0, position.length);
    if (Number.isNaN(sourceMicros)) this.sourceTime.values.appendNull();
    else this.sourceTime.values.appendInteger(sourceMicros);
    this.snapshot.values.appendInt8(kind === "snapshot" || isMarkedSnapshot ? 1 : 0);
  }

  /** For the change that is about to be appended. */
  private markUnchanged(columns: readonly Column[]): void {
    this.padUnchanged();
    const indexes = this.unchanged.child(0).values;
    for (const { index } of columns) indexes.appendInteger(index);
    this.unchanged.values.appendList(indexes.length);
  }

  truncate(length: number): void {
    for (const column of [...this.always(), this.sourceTable]) column.truncate(length);
    this.tables.truncate(length);
    this.beforeImages?.truncate(length);
    this.unchanged.truncate(Math.min(length, this.unchanged.values.length));
  }

  /** The batch's table: these columns after the user's, which are named by position. */
  toTable(row: Column): arrow.Table {
    const parted = row.children.length > 0 ? this.beforeImages?.part(row) : undefined;
    const userColumns = (parted?.rows ?? row).children;
    const { length } = this;
    this.numberChanges();
    if (this.hasUnchanged) this.padUnchanged();
    if (this.sourceTables.length > 1) this.padSourceTable();
    const columns = [...userColumns, ...this.always()];
    if (this.hasUnchanged) columns.push(this.unchanged);
    if (this.sourceTables.length > 1) columns.push(this.sourceTable);
    if (parted) columns.push(parted.images);
    const parts = columns.map((column, index) => {
      const named = toArrowField(index < userColumns.length ? `c${index}` : column.name, column.currentField().type);
      return { named, data: column.toData(named.type) };
    });
    const schema = new arrow.Schema(parts.map((part) => part.named));
    const children = parts.map((part) => part.data);
    const rows = arrow.makeData({ type: new arrow.Struct(schema.fields), length, nullCount: 0, children });
    return new arrow.Table(schema, new arrow.RecordBatch(schema, rows));
  }

  private numberChanges(): void {
    for (let change = 0; change < this.length; change++) this.change.values.appendInt32(change);
  }

  private always(): Column[] {
    return [
      this.change,
      this.record,
      this.op,
      this.position,
      this.sourceTime,
      this.snapshot,
      ...this.named.map(({ column }) => column),
    ];
  }

  private padUnchanged(): void {
    while (this.unchanged.values.length < this.length) this.unchanged.appendNull();
  }

  private padSourceTable(): void {
    while (this.sourceTable.values.length < this.length) this.sourceTable.values.appendInt32(0);
  }
}
