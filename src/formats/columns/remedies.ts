/** Works out what would mend a record, by trying it. */
import { canWiden } from "../../delta/type-widening.js";
import { isNested } from "../../engine/sql-text.js";
import {
  type DataType,
  DOUBLE,
  decimal,
  field,
  isIntegral,
  LONG,
  MAX_DECIMAL_PRECISION,
  STRING,
  sameType,
  TIMESTAMP,
  TIMESTAMP_NTZ,
} from "../../model/data-type.js";
import { RecordFault, shown } from "../record-fault.js";
import { UNTYPED, type WireType } from "../schemas/wire-type.js";
import { scanJson } from "../tape/json-scanner.js";
import { Kind, ROOT, Tape, type Token } from "../tape/tape.js";
import { Column, type Misfit, NoUnit, TooFine } from "./column.js";
import type { ColumnRules } from "./column-rules.js";
import { ColumnSpace } from "./column-space.js";
import { NeedsShape } from "./shape-changes.js";
import type { ValueWriter } from "./value-writer.js";

const WIDE_DECIMALS = [0, 9, 18].map((scale) => decimal(MAX_DECIMAL_PRECISION, scale));

/** Whether a table has a column yet, and if so whether its values could go to one of another name. */
export type Standing = "unstored" | "movable" | "pinned";

export class Remedies {
  constructor(
    private readonly rules: ColumnRules,
    private readonly values: ValueWriter,
  ) {}

  /** `token` is the whole value of the top-level `column`, somewhere within which the misfit is. */
  forMisfit(misfit: Misfit, column: Column, tape: Tape, token: Token, wire: WireType, standing: Standing): RecordFault {
    const { rules } = this;
    const isPlain = misfit.column === column && !rules.isComputed(column.name);
    const converts =
      isPlain && misfit instanceof NoUnit
        ? rules.advice.convertCount(misfit)
        : isPlain && misfit instanceof TooFine && rules.advice.refineUnit(misfit);
    if (converts) return new RecordFault(misfit.message, converts);
    const from = misfit.column.currentField().type;
    const staysInPlace = (to: DataType): boolean => standing === "unstored" || sameType(from, to) || canWiden(from, to);
    // Only text is sure to hold whatever else is stored.
    const parts = typesToTry(misfit).filter((to) => staysInPlace(to) || to.kind === "string");
    const found = [
      ...parts.map((to) => ({ type: column.currentField(misfit.column, to).type, inPlace: staysInPlace(to) })),
      { type: STRING, inPlace: standing === "unstored" },
    ].find(({ type }) => this.written(column, type, tape, token, wire));
    if (!found) return new RecordFault(misfit.message, "Mend the value.");
    const { advice } = rules;
    const remedy =
      found.inPlace || standing === "pinned"
        ? advice.declare(column.name, found.type)
        : advice.moveColumn(column.name, column.currentField().type, found.type);
    const start = !found.inPlace && standing === "pinned" ? "fill a new table at another table.path, and set" : "set";
    const varies =
      found.type.kind === "string" &&
      (isNested(column.type) || tape.isObject(token) || tape.kind(token) === Kind.array);
    const choice = varies ? "Where values vary in shape, a column can be a STRING of JSON or a VARIANT. " : "";
    return new RecordFault(
      misfit.message,
      `Mend the value. ${choice}${remedy.replace("Set", `Or, to keep it, ${start}`)}`,
    );
  }

  /** The database gives every row a new column's default, and sends no change for that. */
  forDefault(column: Column, wire: WireType): string | undefined {
    const { default: json, isOptional } = wire.notes ?? {};
    if (json === undefined) return undefined;
    const tape = new Tape();
    scanJson(tape, Buffer.from(json), 0, Buffer.byteLength(json));
    const stored = this.written(column, column.type, tape, ROOT, wire);
    const asText = this.written(column, STRING, tape, ROOT, wire);
    if (!stored || !asText) return undefined;
    const text = isIntegral(column.type) ? integerIn(stored.values.bytesAt(0)) : asText.values.bytesAt(0);
    return (
      `The new column ${shown(column.name)} has a default. The source gave it to the older rows without a change, ` +
      "so here they hold null. Check it at the source: Debezium reports a computed default, such as now(), as zero. " +
      (isOptional ? "The statement also fills any null that the source has written since. " : "") +
      `To fill them, run: ${this.rules.advice.fillOlderRows(column.name, column.type, String(text))}`
    );
  }

  /** A column like this one, but declared with that type, that holds the value. Nothing, if it cannot. */
  private written(like: Column, type: DataType, tape: Tape, token: Token, wire: WireType): Column | undefined {
    const options = { declared: true, expectedLength: 1, space: new ColumnSpace() };
    const column = new Column(field(like.name, type), like.path, options);
    try {
      this.values.write(column, tape, token, wire);
      return column;
    } catch (error) {
      if (error instanceof NeedsShape) return this.written(like, type, tape, token, UNTYPED);
      if (error instanceof RecordFault) return undefined;
      throw error;
    }
  }
}

function integerIn(littleEndian: Buffer): bigint {
  return littleEndian.length === 8
    ? littleEndian.readBigInt64LE()
    : BigInt(littleEndian.readIntLE(0, littleEndian.length));
}

/** The least change first. Declaring the type that a column has makes it convert values. */
function typesToTry(misfit: Misfit): DataType[] {
  const { type } = misfit.column.currentField();
  if (misfit instanceof NoUnit) return [LONG];
  if (isIntegral(type)) return [type, LONG, ...WIDE_DECIMALS, STRING];
  switch (type.kind) {
    case "float":
    case "double":
      return [type, DOUBLE, ...WIDE_DECIMALS, STRING];
    case "decimal":
      return [type, ...WIDE_DECIMALS.filter(({ scale }) => scale >= type.scale), STRING];
    case "date":
    case "timestamp_ntz":
      return [TIMESTAMP_NTZ, TIMESTAMP, STRING];
    default:
      return [type, STRING];
  }
}
