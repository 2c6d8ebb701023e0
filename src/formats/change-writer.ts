import { MODES, type Mode } from "../apply/modes/modes.js";
import { SOURCE_TABLE_COLUMNS, tellsDeletes } from "../model/cdc-columns.js";
import { Op } from "../model/change-batch.js";
import { foldName } from "../model/data-type.js";
import { itemAt } from "../model/errors.js";
import { headerOf, keyOf, type Lane, type SourceRecord } from "../model/record.js";
import type { ApplySettings } from "../model/settings.js";
import { NEW_KEY_HEADER, OLD_KEY_HEADER } from "./adapters/debezium.js";
import { membersOf } from "./adapters/envelope-parts.js";
import type { FormatAdapter } from "./adapters/format-adapter.js";
import { ChangeEvent } from "./adapters/format-adapter.js";
import { DOCUMENT_KEY } from "./adapters/mongodb.js";
import { recordMicros } from "./cdc-values.js";
import type { ChangeColumns } from "./change-columns.js";
import type { Column } from "./columns/column.js";
import { Role } from "./columns/name-index.js";
import type { RowWriter, RowWriterOptions } from "./columns/row-writer.js";
import { KeyLearner, listKeys } from "./key-learner.js";
import type { PayloadReader, RowRepeater } from "./payload-reader.js";
import { RecordFault, shown } from "./record-fault.js";
import { RecordKeyWriter } from "./record-key.js";
import { UNTYPED } from "./schemas/wire-type.js";
import type { Payload } from "./schemas/wrapped-json.js";
import { Stencils, stencilsPay } from "./stencils/stencils.js";
import { Kind, MISSING, type Tape, type Token } from "./tape/tape.js";
import { findUnloggedColumns, holdsOnlyKey } from "./unlogged-columns.js";

const NO_NAMES: readonly string[] = [];
/** For one batch. More than these are no renames, but records that each have names of their own. */
const MAX_RENAME_WARNINGS = 3;
const MAX_LISTED_NAMES = 10;
const ROWLESS_OPS = { truncate: Op.truncate, drop: Op.drop, create: Op.create } as const;

/** Turns one record into its changes. If it throws, the caller must undo what it wrote. */
export class ChangeWriter {
  readonly event: ChangeEvent;
  /** What the record in hand gives cause to warn of. */
  readonly warnings: string[] = [];
  private readonly mode: Mode;
  private readonly ordered: boolean;
  /** Whether the mode may remove rows. One that only adds has no use for a lone tombstone or a drop. */
  private readonly removesRows: boolean;
  /** Whether the key is the table's, and not just a guess at a statement's, so that a record key may supply its values. */
  private readonly keysAreSure: boolean;
  /** Whether the records must say which columns are the key. */
  private readonly findsKeys: boolean;
  private readonly tellsDeletes: boolean;
  /** Where rows are found by key, nothing else in a delete counts: it may be made up. */
  private readonly leastRoleOfDelete: number;
  private readonly sequenceInputs: ReadonlySet<string>;
  private readonly learner: KeyLearner;
  private readonly recordKeys: RecordKeyWriter;
  private readonly stencils: Stencils | undefined;
  private repeater: { readonly lane: Lane; readonly write: RowRepeater } | undefined;
  /** A new column of each record that has brought the warning of a rename. */
  private renameSuspects: Column[] = [];

  constructor(
    private readonly context: DecodingContext,
    private readonly rows: RowWriter,
    private readonly columns: ChangeColumns,
    expectedRecords: number,
  ) {
    const { apply, adapter, rules, payloads } = context;
    const mode = MODES[apply.mode];
    this.event = new ChangeEvent(adapter, payloads);
    this.mode = mode;
    this.ordered = mode.sequenceOf(apply) === "source";
    this.removesRows = mode.ordersChanges || !(mode.usesKeys || mode.keepsEveryRecord);
    this.keysAreSure = mode.usesKeys || apply.keys.length > 0;
    this.findsKeys = apply.keys.length === 0 && !apply.statementKeys && !mode.countsRows;
    this.tellsDeletes = tellsDeletes(apply.cdcColumns);
    this.leastRoleOfDelete = mode.usesKeys ? Role.sequence : Role.value;
    const byColumns = typeof apply.sequenceBy !== "string" && mode.ordersChanges;
    this.sequenceInputs = rules.inputsOf(byColumns ? apply.sequenceBy : []);
    this.learner = new KeyLearner(rows, payloads, adapter.keyPrefix);
    this.recordKeys = new RecordKeyWriter(rows, payloads);
    // These write a new row's values twice, or after another row's.
    const rereadsRows = mode.countsRows || (columns.keepsBeforeImages && adapter.beforeListsChanges);
    const usesStencils = context.isBareJson && stencilsPay(expectedRecords) && !rereadsRows;
    this.stencils = usesStencils ? new Stencils(adapter, this.event, rows) : undefined;
  }

  /** `skippedRows` are for a record that has several. */
  write(record: SourceRecord, index: number, skippedRows?: ReadonlySet<number>): void {
    const { event, rows, stencils } = this;
    if (this.warnings.length > 0) this.warnings.length = 0;
    if (this.repeater !== undefined && this.repeater.lane === record.lane) {
      rows.beginRow();
      this.repeater.write(record, event);
      this.requireKey();
      this.endChange(record, index, Op.upsert);
      return;
    }
    const fitted = stencils?.read(record, this.ordered);
    if (stencils && fitted && this.writeStaged(record, index, fitted.tape, stencils)) return;
    const value = fitted ?? event.read(record, this.ordered);
    this.writeEvent(record, index, value, skippedRows);
    if (!fitted) stencils?.learn(record, value, index);
  }

  /** The short way, for a change that is no more than the new row that a stencil has staged. Says whether it is. */
  private writeStaged(record: SourceRecord, index: number, tape: Tape, stencils: Stencils): boolean {
    const { rows, event } = this;
    const { staged } = stencils;
    if (!staged) return false;
    if (this.findsKeys) this.findKeys(record, tape);
    if (!stencils.areCurrent || headerOf(record, OLD_KEY_HEADER) || this.changesKey(tape, event.row, event.before)) {
      stencils.unstage(record);
      return false;
    }
    rows.beginRow();
    rows.writeStaged(tape, staged);
    if (rows.lacksKeyParts || this.isPartial) this.completeRow(record, tape, event.before);
    this.endUpsert(record, index, tape, event.row, event.before);
    return true;
  }

  private writeEvent(
    record: SourceRecord,
    index: number,
    { tape, root }: Payload,
    skippedRows: ReadonlySet<number> | undefined,
  ): void {
    const { event, rows } = this;
    const { kind } = event;
    if (event.warning) this.warnings.push(event.warning);
    if (kind === "skip") return;
    if (this.mode.countsRows) event.addOrdinal();
    this.context.payloads.hasDocumentKeys =
      event.isDocument || (event.kind === "loneTombstone" && this.isKeyedByDocumentId);
    if (kind === "truncate" || kind === "drop" || kind === "create") {
      if (kind !== "truncate" && !this.removesRows) return;
      rows.beginRow();
      this.endChange(record, index, ROWLESS_OPS[kind]);
      return;
    }
    if (kind === "tombstone" && keyOf(record) === null) {
      if (root !== MISSING) this.warnings.push(KEYLESS_TOMBSTONE);
      return;
    }
    if (kind === "loneTombstone" && (!this.removesRows || keyOf(record) === null)) return;
    if (this.findsKeys) this.findKeys(record, tape);
    if (kind === "tombstone" || kind === "loneTombstone") this.writeTombstone(record, index);
    else if (event.isMany) this.writeMany(record, index, tape, skippedRows);
    else this.writeOne(record, index, tape, event.row, event.before);
    const write = this.context.payloads.repeaterFor?.(rows);
    this.repeater = write && { lane: record.lane, write };
  }

  private findKeys(record: SourceRecord, tape: Tape): void {
    // MongoDB's records need no record key to say so.
    if (this.event.isDocument && this.rows.keys.length === 0) this.learner.take([this.rows.rename(DOCUMENT_KEY)]);
    if (this.mode.usesKeys) this.learner.learn(record, tape, this.event.keyNames);
    else if (this.removesRows && this.tellsDeletes) this.learner.follow(record, tape, this.event.keyNames);
  }

  private writeMany(record: SourceRecord, index: number, tape: Tape, skipped: ReadonlySet<number> | undefined): void {
    const { row: list, before: oldList } = this.event;
    if (tape.kind(list) !== Kind.array)
      throw new RecordFault(`the record's rows are ${tape.describe(list)}, not an array`);
    const hasOld = tape.kind(oldList) === Kind.array && tape.size(oldList) > 0;
    if (hasOld && tape.size(oldList) !== tape.size(list)) {
      throw new RecordFault("the record has a different number of old rows than of new ones");
    }
    let old = hasOld ? tape.first(oldList) : MISSING;
    for (let row = tape.first(list), place = 0; row < tape.next(list); row = tape.next(row), place++) {
      if (!skipped?.has(place)) this.writeOne(record, index, tape, row, old);
      if (hasOld) old = tape.next(old);
    }
  }

  private writeOne(record: SourceRecord, index: number, tape: Tape, row: Token, old: Token): void {
    const isUpsert = this.event.leavesRow;
    if (!tape.isObject(row) && (isUpsert || !tape.isNull(row))) {
      throw new RecordFault(`the record's row is ${row === MISSING ? "missing" : tape.describe(row)}, not an object`);
    }
    if (this.mode.countsRows) this.writeCounted(record, index, tape, row, old);
    else if (isUpsert) this.writeUpsert(record, index, tape, row, old);
    else this.writeDelete(record, index, tape, row);
  }

  /** An update takes one row out and puts another in. A Delta source sends the two as changes of their own. */
  private writeCounted(record: SourceRecord, index: number, tape: Tape, row: Token, old: Token): void {
    const { rows, event } = this;
    const { adapter } = this.context;
    const isUpdate = event.kind === "update" && record.block.kind !== "changes";
    if (isUpdate || !event.leavesRow) {
      const image = isUpdate ? old : row;
      if (!tape.isObject(image)) throw partialImage("no before image");
      rows.beginRow();
      rows.writeMembers(tape, image, event.wire, Role.value);
      if (isUpdate && adapter.beforeListsChanges) rows.writeMembers(tape, row, event.wire, Role.value);
      // A schema lists the source's columns of today, and a document has only its own.
      const mayLack = event.wire !== UNTYPED || event.isDocument || adapter.omitsNulls || adapter.isPlain;
      const [lacking] = mayLack ? [] : rows.unnamed();
      if (lacking) throw partialImage(`a before image without ${shown(lacking.name)}`);
      const key = !isUpdate && event.mayHaveUnloggedColumns && this.context.payloads.structuredKey(record);
      if (key && holdsOnlyKey(tape, image, key.tape.size(key.root))) this.warnings.push(KEY_ONLY_DELETE);
      this.endChange(record, index, isUpdate ? Op.moveOut : Op.delete, tape, image);
    }
    if (!event.leavesRow) return;
    rows.beginRow();
    rows.writeMembers(tape, row, event.wire, Role.value);
    if (this.isPartial && !adapter.beforeListsChanges) rows.writeMembers(tape, old, event.wire, Role.value);
    this.endChange(record, index, Op.upsert, tape, old, row);
  }

  private get isKeyedByDocumentId(): boolean {
    const { rows } = this;
    return rows.keys.length === 1 && foldName(`${rows.keys[0]}`) === foldName(rows.rename(DOCUMENT_KEY));
  }

  private writeUpsert(record: SourceRecord, index: number, tape: Tape, row: Token, old: Token): void {
    const { rows } = this;
    if (this.changesKey(tape, row, old)) this.writeMoveOut(record, index, tape, row, old);
    this.writeNewRow(record, tape, row, old);
    if (rows.unchanged.length > 0 && this.mode.ordersChanges && headerOf(record, OLD_KEY_HEADER)) {
      rows.row.truncate(rows.length);
      this.writeOldKey(record, index, tape, row);
      this.writeNewRow(record, tape, row, old);
    }
    this.endUpsert(record, index, tape, row, old);
  }

  /** Warns where there is no before image to tell by. */
  private changesKey(tape: Tape, row: Token, old: Token): boolean {
    if (tape.isObject(old)) return !this.mode.keepsEveryRecord && this.rows.keyDiffers(tape, old, row);
    const { noBeforeWarning } = this.context.adapter;
    if (noBeforeWarning && this.event.kind === "update" && this.removesRows && this.rows.keys.length > 0) {
      this.warnings.push(noBeforeWarning);
    }
    return false;
  }

  private endUpsert(record: SourceRecord, index: number, tape: Tape, row: Token, old: Token): void {
    this.requireKey();
    if (this.rows.changes.added.length > 0) this.warnOfRename();
    this.endChange(record, index, Op.upsert, tape, old, row);
  }

  private get isPartial(): boolean {
    return this.context.adapter.hasPartialUpdates === true && this.event.kind === "update";
  }

  private writeNewRow(record: SourceRecord, tape: Tape, row: Token, old: Token): void {
    this.rows.beginRow();
    this.rows.writeMembers(tape, row, this.event.wire, Role.value);
    this.completeRow(record, tape, old);
  }

  /** Sees to the columns that a new row has left out. */
  private completeRow(record: SourceRecord, tape: Tape, old: Token): void {
    const { rows, event } = this;
    if (this.isPartial && rows.row.children.some(({ values }) => values.length === rows.length)) {
      if (tape.isObject(old) && rows.lacksKeyParts) rows.writeMembers(tape, old, event.wire, Role.key);
      // A column that has changed and is left out has become null.
      if (this.context.adapter.beforeListsChanges) rows.omit(membersOf(tape, old).map(([name]) => rows.rename(name)));
      rows.unchanged.push(...rows.unnamed());
    }
    if (rows.lacksKeyParts && this.keysAreSure) this.writeRecordKey(record, Role.key);
  }

  private writeMoveOut(record: SourceRecord, index: number, tape: Tape, row: Token, old: Token): void {
    const { rows } = this;
    const { wire } = this.event;
    if (!this.keysAreSure && !this.tellsDeletes) {
      this.warnings.push(
        `An update changed ${listKeys(rows.keys)}, by which apply.sql finds its rows, so the old row stays. ` +
          "To remove it, have the statement delete where _cdc_op is 'delete'.",
      );
      return;
    }
    rows.beginRow();
    rows.writeMembers(tape, old, wire, this.mode.usesKeys ? Role.key : Role.value);
    rows.writeMembers(tape, row, wire, this.leastRoleOfDelete);
    // An old image without the key's columns says nothing of the key.
    if (rows.keysValued > 0) this.endChange(record, index, Op.moveOut, tape, old, row);
    else rows.row.truncate(rows.length);
  }

  /** The header has the source's key. Any other part of the table's is the same as in the new row. */
  private writeOldKey(record: SourceRecord, index: number, tape: Tape, row: Token): void {
    const { rows, event } = this;
    const key = this.context.payloads.keyInHeader(record, OLD_KEY_HEADER);
    if (!key) return;
    rows.beginRow();
    this.recordKeys.writeFields(key, event.wire, Role.key);
    rows.writeMembers(tape, row, event.wire, Role.sequence);
    this.endChange(record, index, Op.oldKey);
  }

  private writeDelete(record: SourceRecord, index: number, tape: Tape, image: Token): void {
    const { rows, leastRoleOfDelete, keysAreSure } = this;
    const hasImage = tape.isObject(image);
    const unlogged = hasImage ? this.unloggedColumnsOf(tape, image) : NO_NAMES;
    rows.beginRow();
    rows.omit(unlogged);
    if (hasImage) rows.writeMembers(tape, image, this.event.wire, leastRoleOfDelete);
    if (!hasImage || (keysAreSure && rows.keys.length > 0 && rows.keysValued === 0)) {
      rows.row.truncate(rows.length);
      rows.beginRow();
      rows.omit(unlogged);
      const hasKey = this.writeRecordKey(record, leastRoleOfDelete);
      if (hasImage) rows.writeMembers(tape, image, this.event.wire, leastRoleOfDelete);
      else if (!hasKey) throw this.deleteOfNothing();
    } else if (keysAreSure && rows.lacksKeyParts) {
      this.writeRecordKey(record, Role.key);
    }
    this.requireKey();
    const departs = this.event.mayHaveUnloggedColumns && this.departs(record);
    this.endChange(record, index, departs ? Op.departure : Op.delete, tape, image);
  }

  private departs(record: SourceRecord): boolean {
    return this.mode.ordersChanges && headerOf(record, NEW_KEY_HEADER) !== undefined;
  }

  private writeTombstone(record: SourceRecord, index: number): void {
    const { rows, event, mode } = this;
    const { payloads, rules, adapter } = this.context;
    if (mode.countsRows) throw partialImage("no before image");
    // There is no row to delete yet, and a key that is only text must not choose its column's type.
    if (mode.usesKeys && rows.row.children.length === 0 && !payloads.structuredKey(record)) return;
    rows.beginRow();
    if (!this.writeRecordKey(record, this.leastRoleOfDelete)) throw this.deleteOfNothing();
    this.requireKey();
    const inputs = rules.inputsOf(rows.keys);
    const unknown = SOURCE_TABLE_COLUMNS.find((column) => inputs.has(column));
    if (unknown && this.removesRows) {
      throw new RecordFault(
        `the tombstone does not say which source table it is of, and the key is computed from ${unknown}`,
        "Delete the row with `alluvium sql`. A key that is computed from _cdc_topic would have found it.",
      );
    }
    if (event.kind === "tombstone") {
      this.endChange(record, index, adapter.dialect === "debezium" && this.departs(record) ? Op.departure : Op.delete);
      return;
    }
    if (mode.usesKeys && rows.keysNamed < this.plainKeys().length) {
      throw new RecordFault(
        `the tombstone's delete was compacted away, and its record key lacks part of the key (${listKeys(rows.keys)})`,
        "Delete the row with `alluvium sql`. Then put these columns in the record key, or stop compacting the topic.",
      );
    }
    event.sourceMicros = recordMicros(record) ?? Number.NaN;
    this.endChange(record, index, Op.loneTombstone);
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
    const { payloads, adapter, apply } = this.context;
    const { event, recordKeys } = this;
    const key = payloads.structuredKey(record);
    if (key && adapter.keyPrefix !== undefined) recordKeys.writePrefixed(key.tape, key.root, adapter.keyPrefix);
    else if (key) recordKeys.writeFields(key, event.wire, leastRole);
    if (key) return true;
    const isOnlyClue = event.kind === "tombstone" || event.kind === "loneTombstone";
    const mayBeKey = apply.keys.length > 0 || (isOnlyClue && this.keysAreSure);
    return mayBeKey && !adapter.inventsKeys && recordKeys.writeBare(record, this.plainKeys());
  }

  /** The key's columns that a record gives, as opposed to those that `set` makes of others. */
  private plainKeys(): string[] {
    return this.rows.keys.filter((key) => this.context.rules.inputsOf([key]).has(foldName(key)));
  }

  /** `before` is the row as it was. Where it lists only what changed, `after` has the rest. */
  private endChange(
    record: SourceRecord,
    index: number,
    op: number,
    tape?: Tape,
    before = MISSING,
    after = MISSING,
  ): void {
    const { rows, columns, event } = this;
    const hasImage = columns.keepsBeforeImages && tape?.isObject(before) === true;
    rows.endRow();
    columns.append(record, index, op, event, rows.unchanged, hasImage);
    if (!hasImage) return;
    rows.beginRow();
    rows.writeMembers(tape, before, event.wire, Role.value);
    if (after !== MISSING && this.context.adapter.beforeListsChanges)
      rows.writeMembers(tape, after, event.wire, Role.value);
    rows.endRow();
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
    if (this.context.adapter.omitsNulls || this.isPartial || this.event.isDocument) return;
    const { row, changes } = this.rows;
    // A bad record takes its columns back, and its warning with them.
    this.renameSuspects = this.renameSuspects.filter((column) => row.children[column.index] === column);
    if (this.renameSuspects.length >= MAX_RENAME_WARNINGS) return;
    const appeared = changes.added.filter((column) => column.path.length === 1);
    const vanished = appeared.length > 0 ? this.rows.unnamed() : [];
    if (vanished.length === 0) return;
    this.renameSuspects.push(itemAt(appeared, 0));
    this.warnings.push(
      `A record adds the column ${listNames(appeared)} and lacks ${listNames(vanished)}, which is null in it. ` +
        "If the source renamed a column, map its new name to the old one with apply.rename.",
    );
  }
}

function listNames(columns: readonly Column[]): string {
  const names = columns.slice(0, MAX_LISTED_NAMES).map((column) => shown(column.name));
  const more = columns.length - names.length;
  return `${names.join(", ")}${more > 0 ? ` and ${more} more` : ""}`;
}

function partialImage(what: string): RecordFault {
  return new RecordFault(
    `the record has ${what}, so it does not say which row to take out`,
    "Have the source send whole rows: REPLICA IDENTITY FULL in PostgreSQL, and binlog_row_image=FULL in MySQL. " +
      "If the source has dropped a column, add it to apply.exceptColumns.",
  );
}

const KEY_ONLY_DELETE =
  "A delete holds nothing but its key. Unless the row was really so, its values have not been taken out, and the " +
  "table is wrong. Set REPLICA IDENTITY FULL on the source table, and fill a new table.";

const KEYLESS_TOMBSTONE =
  "A null record has no key, so it names no row to delete and was skipped. " +
  "If such records are the only sign of deletes, read them with their keys, from Kafka or with the framing kcat.";

/** What all of one decoder's batches share. */
export interface DecodingContext extends RowWriterOptions {
  readonly adapter: FormatAdapter;
  readonly apply: ApplySettings;
  readonly payloads: PayloadReader;
  /** Whether a record's text alone says how to read it, with no registry and no reader of its own. */
  readonly isBareJson: boolean;
}
