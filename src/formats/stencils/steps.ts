import type { DataType } from "../../model/data-type.js";
import type { Placeholder } from "../columns/placeholder.js";
import type { StagedMember } from "../columns/row-writer.js";
import type { ValueBuffer } from "../columns/value-buffer.js";
import { DOT, LOWER_CASE_BIT, LOWER_E, MINUS, NINE, QUOTE, ZERO } from "../tape/ascii.js";
import type { Gaps } from "../tape/gaps.js";
import { Kind, type Token } from "../tape/tape.js";
import { beforeMark, nonDigitMarks, unplainMarks, valueOfDigits } from "../tape/words.js";
import { POWERS_OF_TEN } from "../values/digits.js";
import type { Excerpt } from "./excerpt.js";

const { string: STRING, integer: INTEGER } = Kind;

const [NULL_WORD, TRUE_WORD, FALSE_WORD] = ["null", "true", "false"].map((text) => Buffer.from(text).readInt32LE());
const [TAPE, TEXT, WHOLE, DOUBLE, FLAG] = [0, 1, 2, 3, 4];

/** Where a value goes: on the tape, or to a column of one of the types that take values just as JSON has them. */
export const TO_TAPE = TAPE;
export const TO_COLUMN: Partial<Record<DataType["kind"], number>> = {
  string: TEXT,
  long: WHOLE,
  integer: WHOLE,
  short: WHOLE,
  byte: WHOLE,
  double: DOUBLE,
  boolean: FLAG,
};

/** A value that varies. */
export interface Step {
  readonly token: Token;
  /** If its values may be staged. */
  readonly member: StagedMember | undefined;
  way: number;
}

/**
 * Scans a record as gap, value, gap and so on. A usual value is staged: it is put in the place of its column's next
 * value, and counts only once that is appended. So a record that then fails to fit leaves nothing to undo.
 */
export class Steps {
  /** The step at whose value `passUsual` has stopped. */
  private reached = 0;

  /** There is a gap before each step, and one after the last. */
  constructor(
    readonly list: readonly Step[],
    private readonly gaps: Gaps,
    private readonly excerpt: Excerpt,
    private readonly placeholder: Placeholder | undefined,
  ) {}

  /** Returns whether the record fits. It may also throw for one that is not JSON. */
  scan(bytes: Buffer, view: DataView, start: number, end: number): boolean {
    this.excerpt.beginRecord();
    let at = this.passUsual(0, bytes, view, start, end);
    while (at >= 0 && this.reached < this.list.length) {
      const { token, member } = this.list[this.reached] as Step;
      if (member) member.isStaged = false;
      at = this.excerpt.take(token, bytes, view, at, end);
      if (at >= 0) at = this.passUsual(this.reached + 1, bytes, view, at, end);
    }
    return at === end;
  }

  /**
   * Goes on from a step until the record ends, or has a value that is left to the checked writers. Returns where that
   * is, or -1 if a gap differs. A value may be read on past `end`, since the gap after it then cannot fit.
   *
   * This is one long function because V8 inlines only so much: a call for each value makes decoding a quarter slower.
   */
  private passUsual(first: number, bytes: Buffer, view: DataView, start: number, end: number): number {
    const { list, gaps, excerpt, placeholder } = this;
    const lastWord = bytes.length - 4;
    let at = start;
    let index = first;
    steps: for (; ; index++) {
      at = gaps.pass(index, bytes, view, at, end);
      if (at < 0 || at > lastWord || index === list.length) break;
      const step = list[index] as Step;
      const { way } = step;
      let word = view.getInt32(at, true);
      const byte = word & 0xff;
      let next = at;
      let marks = 0;

      if (way === TAPE) {
        // ASCII with no escapes, or a whole number above zero.
        const isText = byte === QUOTE;
        if (isText) next++;
        else if (byte <= ZERO || byte > NINE) break;
        const { tape, free } = excerpt;
        const { view: target, cells } = tape;
        const shift = free - next;
        const stop = Math.min(lastWord, tape.bytes.length - 4 - shift);
        for (; ; next += 4) {
          if (next > stop) break steps;
          word = view.getInt32(next, true);
          target.setInt32(next + shift, word, true);
          marks = isText ? unplainMarks(word) : nonDigitMarks(word);
          if (marks !== 0) break;
        }
        const count = beforeMark(marks);
        const after = (word >> (8 * count)) & 0xff;
        if (isText ? after !== QUOTE : after === DOT || (after | LOWER_CASE_BIT) === LOWER_E) break;
        next += count;
        excerpt.free = next + shift;
        cells[step.token] = isText ? STRING : INTEGER;
        cells[step.token + 1] = free;
        cells[step.token + 2] = next + shift;
        at = isText ? next + 1 : next;
        continue;
      }

      const member = step.member as StagedMember;
      const values = member.values as ValueBuffer;
      const { length: row, view: target } = values;
      if (word === NULL_WORD) {
        member.isStaged = member.isNull = true;
        at += 4;
        continue;
      }
      if (way === TEXT) {
        // ASCII with no escapes, which is not as long as a placeholder.
        if (byte !== QUOTE) break;
        const { offsets } = values;
        const shift = (offsets[row] as number) - ++next;
        const stop = Math.min(lastWord, values.data.length - 4 - shift);
        for (; ; next += 4) {
          if (next > stop) break steps;
          word = view.getInt32(next, true);
          target.setInt32(next + shift, word, true);
          marks = unplainMarks(word);
          if (marks !== 0) break;
        }
        const count = beforeMark(marks);
        next += count;
        if (((word >> (8 * count)) & 0xff) !== QUOTE || placeholder?.mayHaveLength(next - at - 1)) break;
        offsets[row + 1] = next++ + shift;
      } else if (way === FLAG) {
        const isTrue = word === TRUE_WORD;
        if (!isTrue && (word !== FALSE_WORD || bytes[at + 4] !== LOWER_E)) break;
        target.setInt8(row, isTrue ? 1 : 0);
        next += isTrue ? 4 : 5;
      } else {
        // A number with no exponent, whose digits a double holds exactly.
        const firstDigit = byte === MINUS ? ++next : next;
        let point = -1;
        let value = 0;
        for (;;) {
          if (next > lastWord) break steps;
          word = view.getInt32(next, true);
          marks = nonDigitMarks(word);
          if (marks === 0) {
            value = value * 10_000 + valueOfDigits(word);
            next += 4;
            continue;
          }
          const count = beforeMark(marks);
          if (count > 0) {
            const scale = count === 1 ? 10 : count === 2 ? 100 : 1000;
            value = value * scale + valueOfDigits(word << (32 - 8 * count));
          }
          next += count;
          const after = (word >> (8 * count)) & 0xff;
          if ((after | LOWER_CASE_BIT) === LOWER_E) break steps;
          if (after !== DOT) break;
          if (point >= 0 || way === WHOLE) break steps;
          point = next++;
        }
        const wholeDigits = (point < 0 ? next : point) - firstDigit;
        const hasLeadingZero = wholeDigits > 1 && view.getUint8(firstDigit) === ZERO;
        if (wholeDigits === 0 || hasLeadingZero || value > Number.MAX_SAFE_INTEGER) break;
        if (byte === MINUS) value = -value;
        if (way === DOUBLE) {
          const decimals = point < 0 ? 0 : next - point - 1;
          if (next === point + 1 || decimals >= POWERS_OF_TEN.length) break;
          target.setFloat64(8 * row, value / (POWERS_OF_TEN[decimals] as number), true);
        } else if (!values.stageInteger(value)) break;
      }
      member.isStaged = true;
      member.isNull = false;
      at = next;
    }
    this.reached = index;
    return at;
  }
}
