import { ABSENT, Bound, type ByteBlock } from "../../model/byte-block.js";
import type { SourceRecord } from "../../model/record.js";
import type { ChangeEvent, FormatAdapter } from "../adapters/format-adapter.js";
import { Role } from "../columns/name-index.js";
import type { RowWriter, StagedMember } from "../columns/row-writer.js";
import { RecordFault } from "../record-fault.js";
import type { WireType } from "../schemas/wire-type.js";
import type { Payload } from "../schemas/wrapped-json.js";
import { viewOf } from "../tape/ascii.js";
import { Guesses } from "../tape/guesses.js";
import { MISSING, ROOT, type Tape, type Token } from "../tape/tape.js";
import { Envelopes } from "./envelopes.js";
import { type Sample, Stencil } from "./stencil.js";
import { TO_COLUMN } from "./steps.js";

interface Known {
  readonly stencil: Stencil;
  readonly envelopes: Envelopes;
  /** What a record's event must say, for the stencil's members to be the right ones. */
  readonly leavesRow: boolean;
  readonly row: Token;
  /** Only if it is an object. */
  readonly before: Token;
  /** Its staging holds until there are so many rows, or the row writer's `watchChanges` is another. */
  stagesUntil: number;
  watchChanges: number;
}

/** Making a stencil takes as long as decoding some tens of records, so a batch earns them as it goes. */
const FIRST_STENCILS = 16;
const RECORDS_A_STENCIL = 128;
/** Each stencil that is tried on a record may copy its values. */
const MAX_STENCILLED_BYTES = 256 * 1024;
const MISS_COST = 1;

/** A smaller batch would not repay the making of stencils. */
export function stencilsPay(records: number): boolean {
  return records >= 200;
}

/**
 * Learns stencils from the records of one batch that are read in full, and reads later ones by them. Without `rows`
 * it stages nothing.
 */
export class Stencils {
  private readonly known = new Guesses<Known>(MISS_COST);
  private made = 0;
  /** The stencil that has staged the row of the record in hand. */
  private stagedBy: Known | undefined = undefined;
  private bytes: Buffer = Buffer.alloc(0);
  private view = viewOf(this.bytes);
  /** What the stencils were made for. */
  private keys: readonly string[] | undefined = undefined;
  private width: number | undefined = 0;

  constructor(
    private readonly adapter: FormatAdapter,
    private readonly event: ChangeEvent,
    private readonly rows?: RowWriter,
  ) {}

  /** The members of the new row of the record in hand, if its tape lacks some of their values. */
  get staged(): readonly StagedMember[] | undefined {
    return this.stagedBy?.stencil.members;
  }

  /** False once the key or the columns have changed. */
  get areCurrent(): boolean {
    const { rows } = this;
    return rows === undefined || (this.keys === rows.keys && this.width === rows.changes.width);
  }

  /** As the event's own `read`, but it returns nothing for a record that fits no stencil. */
  read({ block, index }: SourceRecord, ordered: boolean): Payload | undefined {
    this.stagedBy = undefined;
    if (block.kind !== "bytes" || !hasValue(block, index)) return undefined;
    if (!this.areCurrent) this.forget();
    if (block.bytes !== this.bytes) [this.bytes, this.view] = [block.bytes, viewOf(block.bytes)];
    const candidates = this.known.toTry();
    for (let at = 0; at < candidates.length; at++) {
      const known = candidates[at] as Known;
      if (!this.readBy(known, block, index, ordered)) continue;
      this.known.fitted(known);
      if (known.leavesRow) this.stagedBy = known;
      return known.stencil.value;
    }
    this.known.missed();
    return undefined;
  }

  /** Puts all values of the record in hand on its tape, for a change that is more than one new row. */
  unstage({ block, index }: SourceRecord): void {
    const known = this.stagedBy;
    if (!known || block.kind !== "bytes") return;
    this.stagedBy = undefined;
    known.stagesUntil = 0;
    known.stencil.stopStaging();
    this.scan(known, block, index);
  }

  /** From a record that has just been written without a stencil. `place` is its index in the batch. */
  learn(record: SourceRecord, value: Payload, place: number): void {
    const { event, rows } = this;
    if (this.known.isResting || this.made >= FIRST_STENCILS + place / RECORDS_A_STENCIL) return;
    if (!event.isRowChange || rows?.changes.added.length) return;
    const sample = sampleOf(record, value);
    if (!sample || hasContainerDefault(event.wire)) return;
    if (!this.areCurrent) this.forget();
    const older = this.known.toTry().find((known) => isFor(known.stencil, sample) && agrees(known, event));
    const varying = new Set(older && varyingBetween(older.stencil, sample));
    const members = rows && event.leavesRow ? this.membersOn(sample.tape, rows) : [];
    for (const { values, token } of members) if (values) varying.add(token);
    const stencil = new Stencil(sample, varying, members, rows?.placeholder);
    const envelopes = new Envelopes(this.adapter, stencil.value, varying);
    const { leavesRow, row } = event;
    const before = sample.tape.isObject(event.before) ? event.before : MISSING;
    this.known.add({ stencil, envelopes, leavesRow, row, before, stagesUntil: 0, watchChanges: 0 }, older);
    this.made++;
  }

  private readBy(known: Known, block: ByteBlock, index: number, ordered: boolean): boolean {
    const { event, rows } = this;
    if (rows && (rows.length >= known.stagesUntil || rows.watchChanges !== known.watchChanges)) {
      known.stagesUntil = known.stencil.startStaging();
      known.watchChanges = rows.watchChanges;
    }
    try {
      if (!this.scan(known, block, index)) return false;
      known.envelopes.read(event, block, ordered);
    } catch (error) {
      // What is wrong with a bad record is for the full reading to say.
      if (error instanceof RecordFault) return false;
      throw error;
    }
    return event.isRowChange && agrees(known, event);
  }

  private scan({ stencil }: Known, block: ByteBlock, index: number): boolean {
    return stencil.steps.scan(
      this.bytes,
      this.view,
      block.bound(index, Bound.valueStart),
      block.bound(index, Bound.valueEnd),
    );
  }

  private membersOn(tape: Tape, rows: RowWriter): StagedMember[] {
    const { event, adapter } = this;
    const members = rows.membersOf(tape, event.row, event.wire).filter(({ slot }) => slot.role !== Role.ignored);
    return members.map(({ slot, name, wire, token }) => {
      const isCompared = slot.role === Role.key && tape.isObject(event.before);
      const needsTape = isCompared || tape.isContainer(token) || adapter.readsMember?.(tape.text(tape.nameOf(token)));
      const isPlain = !needsTape && wire.encoding === "plain" && slot.column && TO_COLUMN[slot.column.kind];
      const values = isPlain ? slot.column?.values : undefined;
      return { slot, name, wire, token, values, isStaged: false, isNull: false };
    });
  }

  private forget(): void {
    this.known.clear();
    this.keys = this.rows?.keys;
    this.width = this.rows?.changes.width;
  }
}

function hasValue(block: ByteBlock, index: number): boolean {
  const isSound = block.faults[index] === undefined && block.sizeAt(index) <= MAX_STENCILLED_BYTES;
  return isSound && block.bound(index, Bound.valueStart) !== ABSENT;
}

function agrees({ stencil, leavesRow, row, before }: Known, event: ChangeEvent): boolean {
  if (event.leavesRow !== leavesRow || event.row !== row) return false;
  return event.before === before || !stencil.value.tape.isObject(event.before);
}

function isFor({ value }: Stencil, sample: Sample): boolean {
  return value.tape.pattern === sample.pattern && value.wire === sample.wire;
}

function sampleOf({ block, index }: SourceRecord, { tape, root, wire }: Payload): Sample | undefined {
  const { pattern } = tape;
  if (!pattern || root !== ROOT || block.kind !== "bytes" || tape.bytes !== block.bytes) return undefined;
  const mayBeWrapper = tape.size(root) <= 2 && tape.member(root, "payload") !== MISSING;
  if (mayBeWrapper || block.sizeAt(index) > MAX_STENCILLED_BYTES) return undefined;
  const [start, end] = [block.bound(index, Bound.valueStart), block.bound(index, Bound.valueEnd)];
  return { tape, root, wire, pattern, start, end };
}

/** Such a column's values are compared with its default as text, which an excerpt does not have. */
function hasContainerDefault(row: WireType): boolean {
  return [...(row.fields?.values() ?? [])].some(({ notes }) => /^[[{]/.test(notes?.default ?? ""));
}

function varyingBetween({ varying, value }: Stencil, { tape, pattern }: Sample): Int32Array {
  const differs = (token: Token): boolean =>
    tape.kind(token) !== value.tape.kind(token) || !tape.written(token).equals(value.tape.written(token));
  return pattern.scalars.filter((token) => varying.has(token) || differs(token));
}
