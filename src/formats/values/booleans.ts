import type { Column } from "../columns/column.js";
import type { Dialect, WireType } from "../schemas/wire-type.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { Vocabulary } from "../tape/vocabulary.js";
import { atScale, exactOf } from "./exact-number.js";

const FLAGS = new Vocabulary({ true: 1, false: 0, "1": 1, "0": 0 });

export function writeBoolean(column: Column, tape: Tape, token: Token, wire: WireType, dialect: Dialect): void {
  const kind = tape.kind(token);
  const flag = kind === Kind.true ? 1 : kind === Kind.false ? 0 : convertedFlag(column, tape, token, wire, dialect);
  if (flag === undefined) throw column.misfit(tape.describe(token));
  column.values.appendInteger(flag);
}

function convertedFlag(column: Column, tape: Tape, token: Token, wire: WireType, dialect: Dialect): number | undefined {
  const word = column.readsText(dialect) ? FLAGS.find(tape, token) : undefined;
  if (word !== undefined || !column.declared) return word;
  const exact = exactOf(tape, token, wire, false);
  const whole = exact && atScale(exact, 0);
  return whole === 0n || whole === 1n ? Number(whole) : undefined;
}
