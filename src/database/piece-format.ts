/** Rows that were read from a database are one more format of records, so that one decoder serves both. */
import type { ChangeEvent, FormatAdapter } from "../formats/adapters/format-adapter.js";
import { PayloadReader } from "../formats/payload-reader.js";
import { structWire, UNTYPED, type WireType } from "../formats/schemas/wire-type.js";
import type { Payload } from "../formats/schemas/wrapped-json.js";
import { copyBytes } from "../formats/tape/ascii.js";
import { Kind, ROOT, Tape } from "../formats/tape/tape.js";
import { ABSENT, ByteBlock, packedRecord } from "../model/byte-block.js";
import { invariant, itemAt } from "../model/errors.js";
import { type Lane, type RecordPlace, recordsOf, type SourceRecord } from "../model/record.js";
import { type CellConversion, CellWriter } from "./cell-writer.js";
import { fullName } from "./database.js";
import type { Piece } from "./scan.js";
import { BACKSLASH, NEWLINE, NULL_LETTER, TAB, TRUE_LETTER, UNESCAPED } from "./text-rows.js";

/** Room for the values of most rows. */
const USUAL_BYTES = 64 * 1024;
const NO_DETAILS = {};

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

/** A record's offset is the number of its row in the piece. */
export function recordsIn(piece: Piece): SourceRecord[] {
  const { rows } = piece;
  const found = Array.from({ length: rows.length }, (_, row) =>
    packedRecord(row, rows.bytes, rows.startOf(row), ABSENT, rows.startOf(row + 1) - rows.startOf(row), NO_DETAILS),
  );
  return recordsOf(new ByteBlock(new PieceLane(piece), found));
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
  private isTouched = false;

  constructor() {
    super(undefined, true);
    this.cells.onLoss = (what) => this.losses.set(itemAt(this.lane?.piece.columns ?? [], this.column).name, what);
  }

  override value({ lane, offset }: SourceRecord): Payload {
    invariant(lane instanceof PieceLane, "the record is a row of a piece");
    const { payload, cells } = this;
    const { tape } = payload;
    const { conversions, nameEnds, piece } = lane;
    const source = piece.rows.bytes;
    const end = piece.rows.startOf(offset + 1);
    let from = piece.rows.startOf(offset);
    this.lane = lane;
    this.isTouched = piece.mark?.isSettled === false && source[end - 2] === TRUE_LETTER;
    payload.wire = lane.wire;
    tape.reset(lane.bytes);
    cells.free = nameEnds.at(-1) ?? 0;

    const row = tape.add(Kind.object);
    for (let column = 0, nameStart = 0; column < conversions.length; column++) {
      tape.add(Kind.string, nameStart, nameEnds[column]);
      nameStart = nameEnds[column] as number;
      if (source[from] === BACKSLASH && source[from + 1] === NULL_LETTER) {
        tape.add(Kind.null);
        from += "\\N\t".length;
        continue;
      }
      const bytes = cells.reserve(end - from);
      const start = cells.free;
      let to = start;
      for (let byte = source[from++] as number; byte !== TAB && byte !== NEWLINE; byte = source[from++] as number) {
        bytes[to++] = byte === BACKSLASH ? (UNESCAPED[source[from++] as number] as number) : byte;
      }
      cells.free = to;
      this.column = column;
      (conversions[column] as CellConversion)(cells, start, to);
    }
    tape.close(row);
    return payload;
  }

  private describe({ root, wire }: Payload, event: ChangeEvent): void {
    const { piece, position } = this.lane as PieceLane;
    // Any streamed change beats a snapshot row, as that of an open transaction must.
    event.kind = this.isTouched ? "snapshot" : "insert";
    event.row = root;
    event.wire = wire;
    event.sourceMicros = (piece.mark?.timeMs ?? 0) * 1000;
    event.position.form = piece.mark?.positionForm;
    event.position.length = copyBytes(position, 0, position.length, event.position.bytes, 0);
  }
}
