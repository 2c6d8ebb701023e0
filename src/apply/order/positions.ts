/**
 * Compares log positions by what their database promises, which may be less than they hold. Each rule is here twice:
 * for the keys that are folded one change at a time, and in SQL. docs/stored-formats.md has the encoding.
 * A new way to win must also be allowed for in modes/history/order-bounds.ts.
 */
import type { PositionForm } from "../../model/change-batch.js";

export interface Positioned {
  readonly position: string;
  readonly time: number | null;
}

const LSN_DIGITS = 20;
const FILE = /^\D\d+/;
const FILE_AND_POS = /^\D\d+\D\d+/;

interface PositionParts {
  /** The part that is an order. */
  readonly place: string;
  readonly file?: string | undefined;
  /** A GTID's server or domain, and its number there. */
  readonly origin?: string | undefined;
  readonly number?: string | undefined;
}

export function partsOf(form: PositionForm | undefined, position: string): PositionParts {
  if (form !== "binlog") return { place: form === "commitLsn" ? position.slice(0, LSN_DIGITS) : position };
  const [, origin, number] = position.split(" ");
  return { place: FILE_AND_POS.exec(position)?.[0] ?? position, file: FILE.exec(position)?.[0], origin, number };
}

/** A transaction keeps its GTID on every server, where it has another file and place. */
export function isSamePlace(form: PositionForm | undefined, left: string, right: string): boolean {
  const [one, other] = [partsOf(form, left), partsOf(form, right)];
  if (!one.origin || !other.origin) return one.place === other.place;
  const isSameGtid = one.origin === other.origin && one.number === other.number;
  return isSameGtid && (one.place === other.place || one.file !== other.file);
}

export function isSameBinlog(left: string, right: string): boolean {
  return FILE.exec(left)?.[0] === FILE.exec(right)?.[0];
}

export function binlogSql(position: string): string {
  return `regexp_extract(${position}, '${FILE.source}')`;
}

/** True both ways round where nothing orders the two. */
export function isAtOrAfter(form: PositionForm | undefined, later: Positioned, earlier: Positioned): boolean {
  const [one, other] = [partsOf(form, later.position), partsOf(form, earlier.position)];
  const isHigher = one.place >= other.place;
  if (!one.number || !other.number) return isHigher;
  const elapsed = later.time === null || earlier.time === null ? 0 : later.time - earlier.time;
  if (one.origin !== other.origin) return (isHigher && one.file === other.file) || elapsed >= 0;
  if (one.number === other.number) return isHigher || one.file !== other.file;
  // The primaries of one group number their transactions from separate blocks.
  return one.number > other.number || (isHigher && elapsed > 0);
}

/** `isAtOrAfter` for two rows with `seq` and `source_time`. Null if either has no position. */
export function atOrAfterSql(form: PositionForm | undefined, later: string, earlier: string): string {
  const compare = (part: (position: string) => string, operator: string): string =>
    `${part(`${later}.seq`)} ${operator} ${part(`${earlier}.seq`)}`;
  const whole = compare((position) => position, ">=");
  if (form === undefined) return `(${whole})`;
  if (form === "commitLsn") return `(${compare((position) => `left(${position}, ${LSN_DIGITS})`, ">=")})`;

  const place = (position: string): string => `regexp_replace(${position}, '(${FILE_AND_POS.source}).*', '\\1')`;
  const origin = (position: string): string => `split_part(${position}, ' ', 2)`;
  const number = (position: string): string => `split_part(${position}, ' ', 3)`;
  const isHigher = `(CASE WHEN ${whole} THEN true ELSE ${compare(place, ">=")} END)`;
  const time = (operator: string): string => `(${later}.source_time ${operator} ${earlier}.source_time)`;
  return `(CASE WHEN (contains(${later}.seq, ' ') AND contains(${earlier}.seq, ' ')) IS NOT TRUE THEN ${isHigher}
    WHEN ${compare(origin, "<>")} THEN (${isHigher} AND ${compare(binlogSql, "=")}) OR ${time(">=")} IS NOT FALSE
    WHEN ${compare(number, "=")} THEN ${isHigher} OR ${compare(binlogSql, "<>")}
    ELSE ${compare(number, ">")} OR (${isHigher} AND ${time(">")} IS TRUE) END)`;
}
