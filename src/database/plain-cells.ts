import { Role } from "../formats/columns/name-index.js";
import type { Member, RowWriter } from "../formats/columns/row-writer.js";
import type { ValueBuffer } from "../formats/columns/value-buffer.js";
import { viewOf, ZERO } from "../formats/tape/ascii.js";
import { AS_INTEGER, AS_STRING, type CellConversion } from "./cell-writer.js";
import { BACKSLASH, NEWLINE, TAB } from "./text-rows.js";

export const NOT_PLAIN = -1;

/** By the column's type, so many digits always fit it, and a double too. */
const SAFE_DIGITS: Readonly<Record<string, number>> = { long: 15, integer: 9, short: 4, byte: 2 };

interface Target {
  readonly values: ValueBuffer;
  /** Zero for text. */
  readonly digits: number;
  readonly isKey: boolean;
}

/** Copies the cells that the decoder would take as they stand: short integers with no sign, and text with no escapes. */
export class PlainCells {
  readonly view: DataView;
  private readonly targets: readonly (Target | undefined)[];

  constructor(
    readonly bytes: Buffer,
    members: readonly Member[],
    conversions: readonly CellConversion[],
    private readonly rows: RowWriter,
  ) {
    this.view = viewOf(bytes);
    this.targets = members.map(({ plain, slot }, column) => {
      const digits = SAFE_DIGITS[plain?.kind ?? ""] ?? 0;
      const fits = conversions[column] === (plain?.kind === "string" ? AS_STRING : digits > 0 && AS_INTEGER);
      return plain && fits ? { values: plain.values, digits, isKey: slot.role === Role.key } : undefined;
    });
  }

  /** Returns where the next cell starts, or `NOT_PLAIN`, having written nothing. */
  copy(column: number, start: number): number {
    const target = this.targets[column];
    if (!target) return NOT_PLAIN;
    const next = target.digits > 0 ? this.copyInteger(target, start) : this.copyText(target, start);
    if (target.isKey && next !== NOT_PLAIN) this.rows.keysValued++;
    return next;
  }

  private copyInteger({ values, digits }: Target, start: number): number {
    const { bytes } = this;
    let value = 0;
    let at = start;
    let byte = bytes[at] as number;
    for (; byte >= ZERO && byte <= ZERO + 9; byte = bytes[++at] as number) value = value * 10 + (byte - ZERO);
    if ((byte !== TAB && byte !== NEWLINE) || at === start || at - start > digits) return NOT_PLAIN;
    values.appendInteger(value);
    return at + 1;
  }

  private copyText({ values }: Target, start: number): number {
    const { bytes } = this;
    let at = start;
    for (let byte = bytes[at] as number; byte !== TAB && byte !== NEWLINE; byte = bytes[++at] as number) {
      if (byte === BACKSLASH) return NOT_PLAIN;
    }
    if (this.rows.placeholder?.mayHaveLength(at - start)) return NOT_PLAIN;
    values.appendFrom(this, start, at);
    return at + 1;
  }
}
