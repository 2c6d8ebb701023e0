import type { ChangeKind, SourceTable } from "../../model/change-batch.js";
import type { SourceRecord } from "../../model/record.js";
import type { PayloadReader } from "../payload-reader.js";
import { RecordFault } from "../record-fault.js";
import { type Dialect, UNTYPED, type WireType } from "../schemas/wire-type.js";
import type { Payload } from "../schemas/wrapped-json.js";
import { MISSING, type Tape, type Token } from "../tape/tape.js";
import { LogPosition } from "./position.js";
import { NO_TABLE } from "./table-names.js";

/** What one record says, whatever its format. The tokens are on its value's tape, and the next record reuses it. */
export class ChangeEvent {
  /**
   * An `upsert` is a row that does not say how it came about. A `tombstone` deletes the row that its key names, as does
   * a `loneTombstone`, whose delete Kafka has compacted away. `drop` and `create` are of the source table.
   */
  kind: ChangeKind | "upsert" | "tombstone" | "loneTombstone" | "drop" | "create" | "skip" = "skip";
  /** The new row, or the deleted one. It may be null. */
  row: Token = MISSING;
  /** The before image of an update: all of the row, some of its columns, or null. */
  before: Token = MISSING;
  /** JSON to read in the record's place, which says the same in the format's usual form. */
  usualForm: string | undefined = undefined;
  /** Whether `row` and `before` are arrays, with an element for each change. */
  isMany = false;
  wire: WireType = UNTYPED;
  /** An array of the key's column names, or null. */
  keyNames: Token = MISSING;
  /** NaN if there is none. */
  sourceMicros = Number.NaN;
  /** Whether the record is marked as part of a snapshot, whatever its kind. */
  isMarkedSnapshot = false;
  /** Whether it may be from PostgreSQL, whose deletes hold made-up values. */
  mayHaveUnloggedColumns = false;
  /** Whether it is from MongoDB. */
  isDocument = false;
  warning: string | undefined = undefined;
  /** The name of its connector, if Alluvium has never been run with that one. */
  untriedConnector: string | undefined = undefined;
  readonly position = new LogPosition();
  private value: Payload | undefined = undefined;
  private repeated: Reading | undefined = undefined;
  private block: SourceRecord["block"] | undefined = undefined;

  constructor(
    private readonly adapter: FormatAdapter,
    private readonly payloads: PayloadReader,
  ) {}

  get leavesRow(): boolean {
    const { kind } = this;
    return kind === "update" || kind === "insert" || kind === "snapshot" || kind === "upsert";
  }

  /** Whether it changes one row, and has been read as it was written. */
  get isRowChange(): boolean {
    const isPlain = !this.isMany && !this.isDocument && this.usualForm === undefined && this.warning === undefined;
    return isPlain && (this.leavesRow || this.kind === "delete");
  }

  /** Becomes this record's event. With `ordered`, a position that cannot be read is a fault. */
  read(record: SourceRecord, ordered: boolean): Payload {
    this.clear();
    const value = this.payloads.value(record);
    const { tape, root } = value;
    const { block } = record;
    this.value = value;
    this.block = block;
    if (block.kind === "changes") {
      this.kind = block.kindAt(record.index);
      this.row = root;
      this.wire = value.wire;
      this.sourceMicros = block.origin.sourceTimeMs * 1000;
    } else if (tape.isObject(root)) {
      this.adapter.read(value, this, ordered);
      if (this.usualForm !== undefined) {
        this.position.clear();
        this.adapter.read(this.payloads.replaceValue(this.usualForm), this, ordered);
      }
    } else if (!tape.isNull(root)) throw new RecordFault(`the record is ${tape.describe(root)}, not an object`);
    else if (this.adapter.tombstoneDeletes) this.kind = "tombstone";
    else if (block.lone[record.index]) this.kind = "loneTombstone";
    return value;
  }

  /** The same, from an object that a stencil has scanned. A `usualForm` is left unread. */
  readFrom(value: Payload, block: SourceRecord["block"], ordered: boolean): void {
    this.clear();
    this.payloads.beginRecord();
    this.value = value;
    this.block = block;
    this.adapter.read(value, this, ordered);
  }

  /** What it says of the record in hand, apart from its time and log position. */
  reading(): Reading {
    const { kind, row, before, wire, keyNames, isMarkedSnapshot, mayHaveUnloggedColumns, untriedConnector } = this;
    const table = this.sourceTable();
    return { kind, row, before, wire, keyNames, isMarkedSnapshot, mayHaveUnloggedColumns, untriedConnector, table };
  }

  /** Says that again of another record, and leaves its time and log position to be read. */
  repeat(reading: Reading, value: Payload, block: SourceRecord["block"]): void {
    this.payloads.beginRecord();
    this.position.clear();
    if (reading === this.repeated && block === this.block) return;
    this.clear();
    this.repeated = reading;
    this.value = value;
    this.block = block;
    this.kind = reading.kind;
    this.row = reading.row;
    this.before = reading.before;
    this.wire = reading.wire;
    this.keyNames = reading.keyNames;
    this.isMarkedSnapshot = reading.isMarkedSnapshot;
    this.mayHaveUnloggedColumns = reading.mayHaveUnloggedColumns;
    this.untriedConnector = reading.untriedConnector;
  }

  /** Looked up only when asked for. Even a bad record names its table, if its value could be parsed. */
  sourceTable(): SourceTable {
    if (this.repeated) return this.repeated.table;
    if (this.block?.kind === "changes") return this.block.origin.sourceTable;
    return this.value ? this.adapter.sourceTable(this.value.tape, this.value.root) : NO_TABLE;
  }

  /** Text that is the same for all changes of one transaction at the source. */
  transaction(): string | undefined {
    if (this.block?.kind === "changes") return String(this.block.origin.version);
    return this.value && this.adapter.transaction?.(this.value.tape, this.value.root);
  }

  /** Adds its number within its transaction to its position, which several rows may share. */
  addOrdinal(): void {
    const { value, position } = this;
    if (value && position.length > 0)
      position.addOrdinal(value.tape, this.adapter.ordinal?.(value.tape, value.root) ?? MISSING);
  }

  private clear(): void {
    this.kind = "skip";
    this.value = this.block = this.repeated = this.usualForm = undefined;
    this.row = this.before = this.keyNames = MISSING;
    this.isMany = this.isMarkedSnapshot = this.mayHaveUnloggedColumns = this.isDocument = false;
    this.wire = UNTYPED;
    this.sourceMicros = Number.NaN;
    this.untriedConnector = this.warning = undefined;
    this.position.clear();
  }
}

/** What the events of many row changes have in common. */
export interface Reading
  extends Readonly<
    Pick<
      ChangeEvent,
      | "kind"
      | "row"
      | "before"
      | "wire"
      | "keyNames"
      | "isMarkedSnapshot"
      | "mayHaveUnloggedColumns"
      | "untriedConnector"
    >
  > {
  readonly table: SourceTable;
}

/** A quicker way to read further records of one pattern from the same tape. */
export interface Repetition {
  /** Records that agree in these values have the same `Reading`. */
  readonly deciding: readonly Token[];
  /** Reads the time and the log position of such a record. */
  readonly readPlace: (event: ChangeEvent, ordered: boolean) => void;
}

export interface FormatAdapter {
  readonly dialect: Dialect;
  /**
   * What orders two changes to a row. With `position`, `read` writes one whose byte order is the log's order, and of two
   * that are equal the later arrival is the later change. With `arrival`, records have none.
   */
  readonly orderedBy: "position" | "arrival";
  /** Whether a null value deletes its key's row, rather than following a record that did. */
  readonly tombstoneDeletes?: boolean;
  /** Whether a row routinely leaves out its nulls. Elsewhere a column's absence may mean that it is gone. */
  readonly omitsNulls?: boolean;
  /** Whether a column that an update leaves out is unchanged, and not null. */
  readonly hasPartialUpdates?: boolean;
  /** Whether `before` has just the columns that the update changed. */
  readonly beforeListsChanges?: boolean;
  /** For an update with no before image, where a setting of the producer's would give it one. */
  readonly noBeforeWarning?: string;
  /** Whether no name is special, so that a record whose one member is `payload` is a row like any other. */
  readonly isPlain?: boolean;
  /** Whether a record key that has no fields is the producer's own invention, and says nothing of the row's key. */
  readonly inventsKeys?: boolean;
  /** Members of a row that belong to the format. */
  readonly ownMembers?: readonly string[];
  /** What precedes a column's name in the record's key. Members without it are then no columns. */
  readonly keyPrefix?: string;
  /** Whether it looks at the value of this member of a row. The others may go to their columns without a tape. */
  readsMember?(name: string): boolean;
  /** Fills a cleared event from a value that is an object. Under a stencil, the text of an object or array is stale. */
  read(value: Payload, event: ChangeEvent, ordered: boolean): void;
  /** For a row change that `read` has just read. */
  repetition?(tape: Tape, root: Token): Repetition | undefined;
  /** Asked of every change, so it allocates nothing while the table stays the same. */
  sourceTable(tape: Tape, root: Token): SourceTable;
  transaction?(tape: Tape, root: Token): string | undefined;
  /** The change's number within its transaction. */
  ordinal?(tape: Tape, root: Token): Token;
}
