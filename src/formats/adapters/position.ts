import type { PositionForm } from "../../model/change-batch.js";
import { AlluviumError } from "../../model/errors.js";
import { RecordFault } from "../record-fault.js";
import { COLON, copyBytes, hexValue, isDigit, LOWER_CASE_BIT, skipDigits, viewOf, ZERO } from "../tape/ascii.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { copyWords } from "../tape/words.js";

/** Stands for a length of 0, and so for a missing number, which sorts first. `A` is 1, `B` is 2, and so on. */
const NO_DIGITS = 0x40;
const MAX_DIGITS = 40;
const MAX_PARTS = 3;
/** Room for a server's UUID and a tag. */
const MAX_ORIGIN_BYTES = 80;
const SPACE = 0x20;
const HASH = 0x23;
const HYPHEN = 0x2d;
const LSN_LAYOUT = "00000000:00000000:0000";

/**
 * A place in a database's log, as ASCII whose byte order is the log's order. Tables store these, so the encoding
 * (docs/formats.md) must never change.
 */
export class LogPosition {
  readonly bytes = Buffer.alloc((MAX_PARTS + 2) * (MAX_DIGITS + 1) + MAX_ORIGIN_BYTES + 3);
  readonly view = viewOf(this.bytes);
  /** 0 where there is no position. */
  length = 0;
  form: PositionForm | undefined = undefined;
  /** Whether a part could not be read. */
  private isBroken = false;

  clear(): void {
    this.length = 0;
    this.form = undefined;
    this.isBroken = false;
  }

  /** Adds a whole number, given as a number or as a string of digits. */
  addNumber(tape: Tape, token: Token): void {
    const start = tape.start(token);
    const size = tape.end(token) - start;
    if (tape.kind(token) === Kind.integer && size >= 4 && size <= MAX_DIGITS && (tape.bytes[start] as number) > ZERO) {
      this.bytes[this.length] = NO_DIGITS + size;
      copyWords(tape.view, start, size, this.view, this.length + 1);
      this.length += size + 1;
    } else if (tape.isNull(token)) {
      this.bytes[this.length++] = NO_DIGITS;
    } else if (tape.kind(token) === Kind.integer || tape.isText(token)) {
      const text = tape.content(token);
      this.addDigits(text.bytes, text.start, text.end);
    } else {
      this.isBroken = true;
    }
  }

  addOrdinal(tape: Tape, token: Token): void {
    if (tape.isNull(token)) return;
    this.bytes[this.length++] = HASH;
    this.addNumber(tape, token);
  }

  /** Adds the number that ends a file's name, as in `binlog.000042`. */
  addFileNumber(bytes: Buffer, start: number, end: number): void {
    let first = end;
    while (first > start && isDigit(bytes[first - 1] as number)) first--;
    this.addDigits(bytes, first, end);
    this.form = "binlog";
  }

  /** Adds MySQL's `uuid:41` or MariaDB's `domain-server-41`. A snapshot may have a set of them, which is no order. */
  addGtid(tape: Tape, token: Token): void {
    if (!tape.isText(token)) return;
    const { bytes, start, end } = tape.content(token);
    let number = end;
    while (number > start && isDigit(bytes[number - 1] as number)) number--;
    if (number === start || number === end || bytes[number] === ZERO || number - start > MAX_ORIGIN_BYTES) return;
    let originEnd = number - 1;
    if (bytes[originEnd] !== COLON) {
      const domainEnd = skipDigits(bytes, start, end);
      if (bytes[domainEnd] !== HYPHEN || skipDigits(bytes, domainEnd + 1, end) !== originEnd) return;
      originEnd = domainEnd;
    }
    this.bytes[this.length++] = SPACE;
    this.length = copyBytes(bytes, start, originEnd, this.bytes, this.length);
    this.bytes[this.length++] = SPACE;
    this.addDigits(bytes, number, end);
  }

  addDigits(bytes: Buffer, start: number, end: number): void {
    let first = start;
    while (first < end - 1 && bytes[first] === ZERO) first++;
    if (first >= end || end - first > MAX_DIGITS || skipDigits(bytes, first, end) !== end) {
      this.isBroken = true;
      return;
    }
    this.bytes[this.length] = NO_DIGITS + end - first;
    this.length = copyBytes(bytes, first, end, this.bytes, this.length + 1);
  }

  /** Adds SQL Server's `0000002a:000000b0:0001`, whose fixed width makes its digits sort as they are. */
  addLsn(tape: Tape, token: Token): void {
    const { bytes, start, length } = tape.content(token);
    this.form = "commitLsn";
    this.isBroken ||= !tape.isText(token) || length !== LSN_LAYOUT.length;
    for (let index = 0; index < LSN_LAYOUT.length && !this.isBroken; index++) {
      const byte = bytes[start + index] as number;
      const isSeparator = LSN_LAYOUT.charCodeAt(index) === COLON;
      this.isBroken = isSeparator ? byte !== COLON : hexValue(byte) < 0;
      if (!isSeparator) this.bytes[this.length++] = byte | LOWER_CASE_BIT;
    }
  }

  /** A position that cannot be read matters only where changes are `ordered` by it. */
  finish(ordered: boolean, members: string): void {
    if (!this.isBroken) return;
    if (ordered) throw new RecordFault(`the log position in ${members} cannot be read`, ORDER_OTHERWISE);
    this.clear();
  }
}

const ORDER_OTHERWISE = "Set apply.sequenceBy to arrival, or to a column that rises with each change.";

/** `what` names the records, as in "format canal". */
export function cannotOrder(what: string): AlluviumError {
  return new AlluviumError("config", `changes from ${what} cannot be ordered by the database's log position`, {
    place: "apply.sequenceBy",
    hint: ORDER_OTHERWISE,
  });
}
