import type { Column } from "../columns/column.js";
import type { Dialect, WireType } from "../schemas/wire-type.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { Vocabulary } from "../tape/vocabulary.js";
import { bytesOf } from "./base64.js";
import { exactOf, exactText, isDecimalWire } from "./exact-number.js";
import { isCodedTime, timeText } from "./times.js";

export function writeString(column: Column, tape: Tape, token: Token, wire: WireType): void {
  const { values } = column;
  if (tape.kind(token) === Kind.string && wire.encoding === "plain") {
    values.appendToken(tape, token);
  } else if (isDecimalWire(wire)) {
    const exact = exactOf(tape, token, wire, false);
    if (!exact) throw column.misfit(`${tape.describe(token)} that is not the decimal that its schema promises`);
    values.appendText(exactText(exact));
  } else if (tape.isText(token)) {
    const { bytes, start, end } = tape.content(token);
    values.appendBytes(bytes, start, end);
  } else if (isCodedTime(wire)) {
    values.appendText(timeText(column, tape, token, wire));
  } else if (tape.kind(token) === Kind.bytes) {
    // As the same value would be, had it come as JSON.
    values.appendText(tape.content(token).toString("base64"));
  } else {
    throw column.misfit(tape.describe(token));
  }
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

const FLAGS = new Vocabulary({ true: 1, false: 0, "1": 1, "0": 0 });

export function writeBoolean(column: Column, tape: Tape, token: Token, dialect: Dialect): void {
  const kind = tape.kind(token);
  const inText = dialect === "text" ? FLAGS.find(tape, token) : undefined;
  const flag = kind === Kind.true ? 1 : kind === Kind.false ? 0 : inText;
  if (flag === undefined) throw column.misfit(tape.describe(token));
  column.values.appendInteger(flag);
}
