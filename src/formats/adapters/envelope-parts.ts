import { RecordFault, shown } from "../record-fault.js";
import { Kind, MISSING, type Tape, type Token } from "../tape/tape.js";
import { integerAt } from "../values/digits.js";
import { MICROS_A_DAY, parseMoment } from "../values/time-text.js";

export const MICROS_A_MILLISECOND = 1000;

/** A time counted from 1970 in units of so many microseconds; NaN if there is none. */
export function countedTime(tape: Tape, token: Token, unitMicros: number): number {
  if (tape.kind(token) !== Kind.integer && tape.kind(token) !== Kind.string) return Number.NaN;
  return exactOrNone(integerAt(tape, token) * unitMicros);
}

/** A time as ISO 8601 text, in UTC unless it says otherwise; NaN if there is none. */
export function writtenTime(tape: Tape, token: Token): number {
  const moment = tape.isText(token) ? parseMoment(tape.content(token)) : undefined;
  return moment ? exactOrNone(moment.days * MICROS_A_DAY + moment.micros) : Number.NaN;
}

function exactOrNone(micros: number): number {
  return Math.abs(micros) <= Number.MAX_SAFE_INTEGER ? micros : Number.NaN;
}

/** A string's or a whole number's text, as an id may be either. */
export function idText(tape: Tape, token: Token): string | undefined {
  return tape.isText(token) || tape.kind(token) === Kind.integer ? tape.text(token) : undefined;
}

/** An object's names and values, for what is not read from every record. */
export function membersOf(tape: Tape, object: Token): [name: string, value: Token][] {
  const members: [string, Token][] = [];
  if (!tape.isObject(object)) return members;
  for (let name = tape.first(object); name < tape.next(object); name = tape.nextName(name)) {
    members.push([tape.text(name), tape.valueNamedBy(name)]);
  }
  return members;
}

/** A value of a JSON record, just as it is written there. */
export function jsonOf(tape: Tape, token: Token): string {
  if (token === MISSING) return "null";
  const written = tape.bytes.toString("utf8", tape.start(token), tape.end(token));
  return tape.isText(token) ? `"${written}"` : written;
}

/** For a record whose `member`, which names its operation, is missing or unknown. */
export function unknownOperation(tape: Tape, token: Token, member: string, format: string): RecordFault {
  const fault = tape.isText(token) ? `the unknown ${member} ${shown(tape.text(token))}` : `no ${member}`;
  return new RecordFault(
    `the record has ${fault}, so it is not a change in the format ${format}`,
    "Check the pipeline's format: plain rows are json, and rows from ExtractNewRecordState are debezium-flat.",
  );
}
