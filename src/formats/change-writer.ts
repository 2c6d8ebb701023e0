import { MODES, type Mode } from "../apply/modes/modes.js";
import { Op } from "../model/change-batch.js";
import { foldName } from "../model/data-type.js";
import { keyOf, type SourceRecord } from "../model/record.js";
import type { ApplySettings } from "../model/settings.js";
import type { FormatAdapter } from "./adapters/format-adapter.js";
import { ChangeEvent } from "./adapters/format-adapter.js";
import type { ChangeColumns } from "./change-columns.js";
import { Role } from "./columns/name-index.js";
import type { RowWriter, RowWriterOptions } from "./columns/row-writer.js";
import { KeyNames } from "./key-names.js";
import type { PayloadReader } from "./payload-reader.js";
import { RecordFault, shown } from "./record-fault.js";
import { UNTYPED } from "./schemas/wire-type.js";
import { Kind, MISSING, type Tape, type Token } from "./tape/tape.js";
import { findUnloggedColumns } from "./unlogged-columns.js";

const NO_NAMES: readonly string[] = [];

/** Turns one record into its changes. If it throws, the caller must undo what it wrote. */
export class ChangeWriter {
  readonly event: ChangeEvent;
  /** What the record in hand gives cause to warn of. */
  readonly warnings: string[] = [];
  private readonly mode: Mode;
  private readonly ordered: boolean;
  /** Where rows are found by key, nothing else in a delete counts: it may be made up. */
  private readonly leastRoleOfDelete: number;
  private readonly sequenceInputs: ReadonlySet<string>;
  private readonly fieldNames: KeyNames;
  private readonly listedNames: KeyNames;
  private agreedNames: readonly string[] | undefined = undefined;

  constructor(
    private readonly context: DecodingContext,
    private readonly rows: RowWriter,
    private readonly columns: ChangeColumns,
  ) {
    const { apply, adapter, rules, payloads } = context;
    const { keyPrefix = "" } = adapter;
    this.event = new ChangeEvent(adapter, payloads);
    this.mode = MODES[apply.mode];
    this.ordered = apply.sequenceBy === "source" && this.mode.ordersChanges;
    this.leastRoleOfDelete = this.mode.usesKeys ? Role.sequence : Role.value;
    const byColumns = typeof apply.sequenceBy !== "string" && this.mode.ordersChanges;
    this.sequenceInputs = rules.inputsOf(byColumns ? apply.sequenceBy : []);
    this.fieldNames = new KeyNames((name) =>
      name.startsWith(keyPrefix) ? rows.rename(name.slice(keyPrefix.length)) : undefined,
    );
    this.listedNames = new KeyNames((name) => rows.rename(name));
  }

  write(record: SourceRecord, index: number): void {
    const { event, rows } = this;
    if (this.warnings.length > 0) this.warnings.length = 0;
    const value = event.read(record, this.ordered);
    const { tape } = value;
    if (event.kind === "skip") return;
    if (event.kind === "truncate") {
      rows.beginRow();
      this.endChange(index, Op.truncate);
      return;
    }
    if (event.kind === "tombstone" && keyOf(record) === null) {
      if (value.root !== MISSING) this.warnings.push(KEYLESS_TOMBSTONE);
      return;
    }
    if (this.mode.usesKeys && this.context.apply.keys.length === 0) this.learnKeys(record, tape);
    if (event.isMany) this.writeMany(record, index, tape);
    else this.writeOne(record, index, tape, event.row, event.before);
  }

  private writeMany(record: SourceRecord, index: number, tape: Tape): void {
    const { row: list, before: oldList } = this.event;
    if (tape.kind(list) !== Kind.array)
      throw new RecordFault(`the record's rows are ${tape.describe(list)}, not an array`);
    const hasOld = tape.kind(oldList) === Kind.array && tape.size(oldList) > 0;
    if (hasOld && tape.size(oldList) !== tape.size(list)) {
      throw new RecordFault("the record has a different number of old rows than of new ones");
    }
    let old = hasOld ? tape.first(oldList) : MISSING;
    for (let row = tape.first(list); row < tape.next(list); row = tape.next(row)) {
      this.writeOne(record, index, tape, row, old);
      if (hasOld) old = tape.next(old);
    }
  }

  private writeOne(record: SourceRecord, index: number, tape: Tape, row: Token, old: Token): void {
    const isUpsert = this.event.leavesRow;
    if (!tape.isObject(row) && (isUpsert || !tape.isNull(row))) {
      throw new RecordFault(`the record's row is ${row === MISSING ? "missing" : tape.describe(row)}, not an object`);
    }
    if (isUpsert) this.writeUpsert(record, index, tape, row, old);
    else this.writeDelete(record, index, tape, row);
  }

  private writeUpsert(record: SourceRecord, index: number, tape: Tape, row: Token, old: Token): void {
    const { rows, context } = this;
    const { wire } = this.event;
    const hasOld = tape.isObject(old);
    if (hasOld && !this.mode.keepsEveryRecord && rows.keyDiffers(tape, old, row)) {
      rows.beginRow();
      rows.writeMembers(tape, old, wire, this.mode.usesKeys ? Role.key : Role.value);
      rows.writeMembers(tape, row, wire, this.leastRoleOfDelete);
      // An old image without the key's columns says nothing of the key.
      if (rows.keysValued > 0) this.endChange(index, Op.moveOut);
      else rows.row.truncate(rows.length);
    }

    rows.beginRow();
    rows.writeMembers(tape, row, wire, Role.value);
    if (context.adapter.absent === "unchanged") {
      if (hasOld && rows.lacksKeyParts) rows.writeMembers(tape, old, wire, Role.key);
      rows.unchanged.push(...rows.unnamed());
    }
    if (rows.lacksKeyParts) this.writeRecordKey(record, Role.key);
    this.requireKey();
    if (rows.changes.added.length > 0 && context.adapter.absent === undefined) this.warnOfRename();
    this.endChange(index, Op.upsert);
  }

  private writeDelete(record: SourceRecord, index: number, tape: Tape, image: Token): void {
    const { rows, leastRoleOfDelete } = this;
    const hasImage = tape.isObject(image);
    const unlogged = hasImage ? this.unloggedColumnsOf(tape, image) : NO_NAMES;
    rows.beginRow();
    rows.omit(unlogged);
    if (hasImage) rows.writeMembers(tape, image, this.event.wire, leastRoleOfDelete);
    if (!hasImage || (rows.keys.length > 0 && rows.keysValued === 0)) {
      rows.row.truncate(rows.length);
      rows.beginRow();
      rows.omit(unlogged);
      const hasKey = this.writeRecordKey(record, leastRoleOfDelete);
      if (hasImage) rows.writeMembers(tape, image, this.event.wire, leastRoleOfDelete);
      else if (!hasKey) throw this.deleteOfNothing();
    } else if (rows.lacksKeyParts) {
      this.writeRecordKey(record, Role.key);
    }
    this.requireKey();
    this.endChange(index, Op.delete);
  }

  /** A delete whose sequence is made up has none, and so wins by arriving later. History needs a true one. */
  private unloggedColumnsOf(tape: Tape, image: Token): readonly string[] {
    if (!this.event.mayHaveUnloggedColumns || this.sequenceInputs.size === 0) return NO_NAMES;
    const { names, isDoubtful } = findUnloggedColumns(tape, image, this.rows.row.names, this.sequenceInputs);
    if (names.length === 0) return NO_NAMES;
    // `truncateWhen` must see the delete's own values.
    const mustKeep = isDoubtful || names.some((name) => this.context.rules.decidesTruncates(name));
    if (!mustKeep && !this.mode.keepsVersions) return names;
    const fault = `holds zero in ${names.map(shown).join(", ")}, which is filler if the column was not logged`;
    const remedy = "Set REPLICA IDENTITY FULL on the source table, or apply.sequenceBy to source.";
    if (!mustKeep) throw new RecordFault(`the delete ${fault}, and cannot end a version`, remedy);
    this.warnings.push(`A delete ${fault}. Its row then stays. ${remedy}`);
    return NO_NAMES;
  }

  /** Returns whether the record has a key that can supply values. */
  private writeRecordKey(record: SourceRecord, leastRole: number): boolean {
    const { payloads, adapter } = this.context;
    const { rows } = this;
    if (adapter.keyPrefix !== undefined) return false;
    const key = this.event.kind === "tombstone" ? payloads.key(record) : payloads.structuredKey(record);
    if (!key) return false;
    const [only, another] = rows.keys;
    if (key.tape.isObject(key.root)) {
      rows.writeMembers(key.tape, key.root, key.wire === UNTYPED ? this.event.wire : key.wire, leastRole);
    } else if (only !== undefined && another === undefined) {
      rows.writeAs(only, key.tape, key.root, key.wire);
    } else {
      return false;
    }
    return true;
  }

  private endChange(index: number, op: number): void {
    const { rows, columns } = this;
    if (rows.unchanged.length > 0) columns.markUnchanged(rows.unchanged.map((column) => column.index));
    rows.endRow();
    columns.append(index, op, this.event);
  }

  /** Takes the key's columns from the first record that names them, and holds later records to them. */
  private learnKeys(record: SourceRecord, tape: Tape): void {
    const { rows } = this;
    const key = this.context.payloads.structuredKey(record);
    const fields = key && this.fieldNames.read(key.tape, key.root);
    const names = fields && fields.length > 0 ? fields : this.listedNames.read(tape, this.event.keyNames);
    if (names.length === 0 || names === this.agreedNames) return;
    if (rows.keys.length === 0) {
      rows.setKeys(names);
      rows.changes.onUndo(() => rows.setKeys([]));
      return;
    }
    if (listKeys(names) !== listKeys(rows.keys)) {
      throw new RecordFault(
        `the record's key is (${listKeys(names)}), but the table's is (${listKeys(rows.keys)})`,
        "Set apply.keys to the columns that identify a row.",
      );
    }
    this.agreedNames = names;
    rows.changes.onUndo(() => {
      this.agreedNames = undefined;
    });
  }

  /** Where an expression may yet give the record a key, or make it a truncate, `apply` is the judge. */
  private requireKey(): void {
    const { rows } = this;
    if (rows.keysValued > 0 || !this.mode.usesKeys) return;
    const { apply, rules, payloads } = this.context;
    if (apply.truncateWhen !== undefined || rows.keys.some((key) => rules.isComputed(key))) return;
    if (rows.keys.length === 0) {
      throw payloads.keyless("the record does not say which columns are its key", "Name them in apply.keys.");
    }
    throw payloads.keyless(
      `the record has no value for its key (${listKeys(rows.keys)})`,
      "Check that apply.keys names columns that every change carries.",
    );
  }

  private deleteOfNothing(): RecordFault {
    return this.context.payloads.keyless(
      "the delete has neither a before image nor a record key with fields, so it names no row",
      "Give the source table a primary key or REPLICA IDENTITY FULL, and keep record keys when you save changes.",
    );
  }

  private warnOfRename(): void {
    const listNames = (columns: readonly { readonly name: string }[]): string =>
      columns.map((column) => shown(column.name)).join(", ");
    const appeared = this.rows.changes.added.filter((column) => column.path.length === 1);
    const vanished = appeared.length > 0 ? this.rows.unnamed() : [];
    if (vanished.length === 0) return;
    this.warnings.push(
      `A record adds the column ${listNames(appeared)} and lacks ${listNames(vanished)}, which is null in it. ` +
        "If the source renamed a column, map its new name to the old one with apply.rename.",
    );
  }
}

const KEYLESS_TOMBSTONE =
  "A null record has no key, so it names no row to delete and was skipped. " +
  "If such records are the only sign of deletes, read them with their keys, from Kafka or with the framing kcat.";

function listKeys(names: readonly string[]): string {
  return names.map(foldName).sort().map(shown).join(", ");
}

/** What all of one decoder's batches share. */
export interface DecodingContext extends RowWriterOptions {
  readonly adapter: FormatAdapter;
  readonly apply: ApplySettings;
  readonly payloads: PayloadReader;
}
