import type { Column } from "../columns/column.js";
import { fieldWire, UNTYPED, type WireType } from "../schemas/wire-type.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { bytesOf } from "./base64.js";
import { exactOf, exactText, isDecimalWire } from "./exact-number.js";
import { isCodedTime, timeText } from "./times.js";

export function writeString(column: Column, tape: Tape, token: Token, wire: WireType): void {
  const { values } = column;
  if (tape.kind(token) === Kind.string && wire.encoding === "plain") {
    values.appendFrom(tape, tape.start(token), tape.end(token));
  } else if (tape.isText(token) && !isDecimalWire(wire) && !wire.labels) {
    const { bytes, start, end } = tape.content(token);
    values.appendBytes(bytes, start, end);
  } else {
    const text = stringOf(column, tape, token, wire);
    if (text === undefined && !column.declared) throw column.misfit(tape.describe(token));
    values.appendText(text ?? jsonOf(column, tape, token, wire));
  }
}

/** The text of a value that is text, or that its schema explains. Nothing for any other. */
export function stringOf(column: Column, tape: Tape, token: Token, wire: WireType): string | undefined {
  if (isDecimalWire(wire)) {
    const exact = exactOf(tape, token, wire, false);
    if (!exact) throw column.misfit(`${tape.describe(token)} that is not the decimal that its schema promises`);
    return exactText(exact);
  }
  if (tape.isText(token)) return wire.labels ? labelOf(column, tape.text(token), wire) : tape.text(token);
  if (isCodedTime(wire)) return timeText(column, tape, token, wire);
  if (tape.kind(token) === Kind.double) {
    const value = tape.bytes.readDoubleLE(tape.start(token));
    // JSON has no such numbers, so its producers send them as strings too.
    return column.declared && !Number.isFinite(value) ? String(value) : undefined;
  }
  // As the same value would be, had it come as JSON.
  return tape.kind(token) === Kind.bytes ? tape.content(token).toString("base64") : undefined;
}

/** Canal sends an ENUM's number and a SET's bits. Others who write its format send the labels themselves. */
function labelOf(column: Column, text: string, { encoding, labels = [] }: WireType): string {
  if (labels.length === 0 || !/^\d{1,20}$/.test(text)) return text;
  const number = BigInt(text);
  const count = BigInt(labels.length);
  if (encoding === "enum" ? number > count : number >> count > 0n) throw column.misfit("a number that has no label");
  // MySQL stores a value that the ENUM lacks as 0, and shows that as the empty string.
  if (encoding === "enum") return labels[Number(number) - 1] ?? "";
  return labels.filter((_, bit) => (number >> BigInt(bit)) & 1n).join(",");
}

/** Any value as JSON without spaces. Its numbers keep their digits. */
function jsonOf(column: Column, tape: Tape, token: Token, wire: WireType): string {
  const kind = tape.kind(token);
  if (kind <= Kind.true) return kind === Kind.null ? "null" : String(kind === Kind.true);
  const text = stringOf(column, tape, token, wire);
  if (text !== undefined) return isDecimalWire(wire) ? text : JSON.stringify(text);
  if (kind === Kind.double) return floatText(tape.bytes.readDoubleLE(tape.start(token)), wire);
  if (kind !== Kind.object && kind !== Kind.array) return tape.text(token);

  const parts: string[] = [];
  const element = wire.element ?? UNTYPED;
  for (let at = tape.first(token); at < tape.next(token); at = tape.next(at)) {
    if (kind === Kind.object) {
      const name = tape.text(at);
      at = tape.valueNamedBy(at);
      parts.push(`${JSON.stringify(name)}:${jsonOf(column, tape, at, wire.key ? element : fieldWire(wire, name))}`);
    } else if (wire.key && tape.kind(at) === Kind.array && tape.size(at) === 2) {
      const key = tape.first(at);
      parts.push(`[${jsonOf(column, tape, key, wire.key)},${jsonOf(column, tape, tape.next(key), element)}]`);
    } else {
      parts.push(jsonOf(column, tape, at, element));
    }
  }
  return kind === Kind.object ? `{${parts.join(",")}}` : `[${parts.join(",")}]`;
}

/** With the fewest digits that give the number back. */
function floatText(value: number, wire: WireType): string {
  if (Object.is(value, -0)) return "-0.0";
  for (let digits = 1; wire.type?.kind === "float" && digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(value);
}

export function writeBinary(column: Column, tape: Tape, token: Token, wire: WireType): void {
  if (wire.encoding === "latin1" && tape.isText(token)) {
    const text = tape.text(token);
    const bytes = Buffer.from(text, "latin1");
    if (bytes.toString("latin1") !== text) throw column.misfit("a string with characters that are not bytes");
    column.values.appendBytes(bytes, 0, bytes.length);
    return;
  }
  // A schema that says "string" may mean base64, hex or the text itself.
  const span = wire.type?.kind === "string" ? undefined : bytesOf(tape, token);
  if (!span) throw column.misfit(`${tape.describe(token)} that is not known to be base64`);
  column.values.appendBytes(span.bytes, span.start, span.end);
}
