/** Rows that were read from a database are one more format of records, so that one decoder serves both. */
import type { ChangeEvent, FormatAdapter } from "../formats/adapters/format-adapter.js";
import type { Member, RowWriter } from "../formats/columns/row-writer.js";
import { PayloadReader, type RowRepeater } from "../formats/payload-reader.js";
import { structWire, UNTYPED, type WireType } from "../formats/schemas/wire-type.js";
import type { Payload } from "../formats/schemas/wrapped-json.js";
import { copyBytes } from "../formats/tape/ascii.js";
import { Kind, ROOT, Tape } from "../formats/tape/tape.js";
import { ABSENT, ByteBlock, packedRecord } from "../model/byte-block.js";
import { invariant, itemAt } from "../model/errors.js";
import type { Lane, RecordPlace, SourceRecord } from "../model/record.js";
import { type CellConversion, CellWriter } from "./cell-writer.js";
import { fullName } from "./database.js";
import { NOT_PLAIN, PlainCells } from "./plain-cells.js";
import type { Piece } from "./scan.js";
import { BACKSLASH, NEWLINE, NULL_LETTER, TAB, TRUE_LETTER, UNESCAPED } from "./text-rows.js";

/** Room for the values of most rows. */
const USUAL_BYTES = 64 * 1024;

/** A piece, and what is worked out once for all its rows. */
class PieceLane implements Lane {
  readonly id: string;
  readonly wire: WireType;
  readonly conversions: readonly CellConversion[];
  readonly position: Buffer;
  /** The columns' names, end to end, and then room for a row's values. */
  readonly bytes: Buffer;
  readonly nameEnds: number[] = [];

  constructor(readonly piece: Piece) {
    const { table, columns, mark } = piece;
    this.id = fullName(table.name);
    this.wire = structWire(new Map(columns.map(({ name, type }) => [name, type.wire])));
    this.conversions = columns.map(({ type }) => type.convert);
    this.position = Buffer.from(mark?.position ?? "");
    const names = columns.map(({ name }) => Buffer.from(name));
    for (const { length } of names) this.nameEnds.push((this.nameEnds.at(-1) ?? 0) + length);
    this.bytes = Buffer.concat([...names, Buffer.alloc(USUAL_BYTES)]);
  }

  placeOf({ offset }: SourceRecord): RecordPlace {
    return { kind: "file", file: this.id, line: offset + 1 };
  }

  topicOf = (): undefined => undefined;
  fingerprint = (): undefined => undefined;
}

/** A record's offset is the number of its row in the piece. The piece has the bytes, so all share one empty block. */
export function recordsIn(piece: Piece): SourceRecord[] {
  const lane = new PieceLane(piece);
  const block = new ByteBlock(lane, [packedRecord(0, Buffer.alloc(0), 0, ABSENT, 0, {})]);
  const records = new Array<SourceRecord>(piece.rows.length);
  for (let offset = 0; offset < records.length; offset++) records[offset] = { lane, offset, block, index: 0 };
  return records;
}

/** Reads the records that `recordsIn` gives. */
export class PieceFormat extends PayloadReader {
  readonly adapter: FormatAdapter = {
    dialect: "debezium",
    orderedBy: "position",
    read: (value, event) => this.describe(value, event),
    sourceTable: () => this.lane?.piece.table.name.source ?? {},
  };
  /** By column: what its values were, where Debezium, and so the table, has no way to hold them. */
  readonly losses = new Map<string, string>();
  private readonly payload: Payload = { tape: new Tape(), root: ROOT, wire: UNTYPED };
  private readonly cells = new CellWriter(this.payload.tape);
  private lane: PieceLane | undefined;
  private column = 0;
  private rowEnd = 0;
  private kind: "snapshot" | "insert" = "insert";

  constructor() {
    super(undefined, true);
    this.cells.onLoss = (what) => this.losses.set(itemAt(this.lane?.piece.columns ?? [], this.column).name, what);
  }

  override value({ lane, offset }: SourceRecord): Payload {
    invariant(lane instanceof PieceLane, "the record is a row of a piece");
    const { payload } = this;
    const { tape } = payload;
    const { nameEnds } = lane;
    this.beginRow(lane, offset);
    const row = tape.add(Kind.object);
    for (let column = 0, from = lane.piece.rows.startOf(offset); column < nameEnds.length; column++) {
      tape.add(Kind.string, nameEnds[column - 1] ?? 0, nameEnds[column]);
      from = this.convertCell(lane, column, from);
    }
    tape.close(row);
    return payload;
  }

  /** Most cells are integers or text that needs no converting, and go from the piece straight to their columns. */
  override repeaterFor(rows: RowWriter): RowRepeater {
    const lane = this.lane as PieceLane;
    const { tape } = this.payload;
    const members = rows.membersOf(tape, ROOT, lane.wire);
    const plain = new PlainCells(lane.piece.rows.bytes, members, lane.conversions, rows);
    return ({ offset }, event) => {
      this.beginRow(lane, offset);
      event.kind = this.kind;
      for (let column = 0, from = lane.piece.rows.startOf(offset); column < members.length; column++) {
        const next = plain.copy(column, from);
        if (next === NOT_PLAIN) {
          tape.reset(tape.bytes);
          from = this.convertCell(lane, column, from);
          rows.writeMember(members[column] as Member, tape, ROOT);
        } else from = next;
      }
    };
  }

  private beginRow(lane: PieceLane, offset: number): void {
    const { rows, mark } = lane.piece;
    this.lane = lane;
    this.rowEnd = rows.startOf(offset + 1);
    const isTouched = mark?.isSettled === false && rows.bytes[this.rowEnd - 2] === TRUE_LETTER;
    // Any streamed change beats a snapshot row, as that of an open transaction must.
    this.kind = isTouched ? "snapshot" : "insert";
    this.payload.wire = lane.wire;
    this.payload.tape.reset(lane.bytes);
    this.cells.free = lane.nameEnds.at(-1) ?? 0;
  }

  /** Puts the cell that starts at `first` on the tape, and returns where the next one starts. */
  private convertCell({ piece, conversions }: PieceLane, column: number, first: number): number {
    const { cells } = this;
    const source = piece.rows.bytes;
    if (source[first] === BACKSLASH && source[first + 1] === NULL_LETTER) {
      cells.tape.add(Kind.null);
      return first + "\\N\t".length;
    }
    const bytes = cells.reserve(this.rowEnd - first);
    const start = cells.free;
    let from = first;
    let to = start;
    for (let byte = source[from++] as number; byte !== TAB && byte !== NEWLINE; byte = source[from++] as number) {
      bytes[to++] = byte === BACKSLASH ? (UNESCAPED[source[from++] as number] as number) : byte;
    }
    cells.free = to;
    this.column = column;
    (conversions[column] as CellConversion)(cells, start, to);
    return from;
  }

  private describe({ root, wire }: Payload, event: ChangeEvent): void {
    const { piece, position } = this.lane as PieceLane;
    event.kind = this.kind;
    event.row = root;
    event.wire = wire;
    event.sourceMicros = (piece.mark?.timeMs ?? 0) * 1000;
    event.position.form = piece.mark?.positionForm;
    event.position.length = copyBytes(position, 0, position.length, event.position.bytes, 0);
  }
}
