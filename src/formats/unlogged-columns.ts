import { type NameIndex, Role } from "./columns/name-index.js";
import { Kind, type Tape, type Token } from "./tape/tape.js";

/** The empty string, a decimal zero in base64 and in digits, and the nil UUID. */
const ZERO_TEXT = /^(|AA==|0(\.0+)?|0{8}(-0{4}){3}-0{12})$/;
const EPOCH_TEXT = /^1970-01-01(T00:00(:00(\.0+)?)?)?Z?$/;
const LONGEST_ZERO_TEXT = 40;

export interface UnloggedColumns {
  /** The sequence's inputs that hold their type's zero. None, if another of them holds a value. */
  readonly names: readonly string[];
  /** The row has other values, and the zeros are not plainly times, so they may be a counter that starts at zero. */
  readonly isDoubtful: boolean;
}

/**
 * PostgreSQL logs only a deleted row's replica identity. In each other NOT NULL column Debezium puts the column's
 * default, or else its type's zero, and nothing marks these as made up. As a sequence, a zero would lose to its own row.
 */
export function findUnloggedColumns<Column extends { readonly name: string }>(
  tape: Tape,
  image: Token,
  index: NameIndex<Column>,
  sequenceInputs: ReadonlySet<string>,
): UnloggedColumns {
  const names: string[] = [];
  let [hasEpoch, hasValues] = [false, false];
  let spelling = index.start;
  for (let name = tape.first(image); name < tape.next(image); name = tape.nextName(name)) {
    spelling = index.find(tape, name, spelling);
    const { role, folded } = spelling.slot;
    const value = tape.valueNamedBy(name);
    if (role === Role.key || role === Role.ignored || tape.isNull(value)) continue;
    const isEpoch = holds(tape, value, EPOCH_TEXT);
    const isMadeUp = isEpoch || isZero(tape, value);
    if (!sequenceInputs.has(folded)) {
      hasValues ||= !isMadeUp;
      continue;
    }
    if (!isMadeUp) return { names: [], isDoubtful: false };
    names.push(spelling.name);
    hasEpoch ||= isEpoch;
  }
  return { names, isDoubtful: hasValues && !hasEpoch };
}

/** Whether all but so many of its values are null or zero, as where only a key of that many columns was logged. */
export function holdsOnlyKey(tape: Tape, image: Token, keySize: number): boolean {
  let values = 0;
  for (let name = tape.first(image); name < tape.next(image); name = tape.nextName(name)) {
    const value = tape.valueNamedBy(name);
    if (!tape.isNull(value) && !isZero(tape, value) && !holds(tape, value, EPOCH_TEXT)) values++;
  }
  return values <= keySize && tape.size(image) > keySize;
}

function isZero(tape: Tape, token: Token): boolean {
  const kind = tape.kind(token);
  const length = tape.end(token) - tape.start(token);
  if (kind === Kind.bytes) return length === 1 && tape.bytes[tape.start(token)] === 0;
  if (kind === Kind.double) return tape.bytes.readDoubleLE(tape.start(token)) === 0;
  return kind === Kind.false || holds(tape, token, ZERO_TEXT);
}

function holds(tape: Tape, token: Token, text: RegExp): boolean {
  const kind = tape.kind(token);
  const isText = kind === Kind.string || kind === Kind.integer || kind === Kind.number;
  return isText && tape.end(token) - tape.start(token) <= LONGEST_ZERO_TEXT && text.test(tape.text(token));
}
