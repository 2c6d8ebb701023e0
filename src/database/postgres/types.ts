/** PostgreSQL's types, as Debezium's connector for it sends them. */
import { arrayWire, decimalWire, scalarWire } from "../../formats/schemas/wire-type.js";
import { Kind } from "../../formats/tape/tape.js";
import { type CellConversion, fromText, type Value } from "../cell-writer.js";
import {
  AS_NUMBER,
  type ColumnType,
  date,
  fixedDecimal,
  floating,
  integer,
  microsOfClock,
  numeric,
  type OddTime,
  POINT_WIRE,
  PRINTED,
  TEXT,
  timeOfDay,
  UUID,
  zonedTimestamp,
  zonelessTimestamp,
} from "../column-type.js";
import { TRUE_LETTER } from "../text-rows.js";

/** A column's type in the catalog, below any domains. */
export interface CatalogType {
  /** Of the elements, in an array. */
  readonly name: string;
  /** `atttypmod`: the length or precision, or -1. */
  readonly modifier: number;
  readonly isEnum: boolean;
  readonly isArray: boolean;
}

const MICRO_DIGITS = 6;

const BOOLEAN: ColumnType = {
  wire: scalarWire("boolean"),
  convert: ({ tape }, start) => tape.add(tape.bytes[start] === TRUE_LETTER ? Kind.true : Kind.false),
};

/** Years before 1 are printed with BC, and those after 9999 with no sign. The infinities stay as they are. */
const oddTime: OddTime = (_, text) => {
  const [, year, rest] = /^(\d+)(.*) BC$/.exec(text) ?? [];
  if (year === undefined) return text.replace(/^(?=\d{5})/, "+");
  return `${year === "0001" ? "" : "-"}${String(Number(year) - 1).padStart(4, "0")}${rest}`;
};

const toNumber =
  (clean: (text: string) => string): CellConversion =>
  (writer, start, end) =>
    writer.convert(AS_NUMBER, clean(writer.textOf(start, end)));

const withoutTrailingZeros = (text: string): string => (text.includes(".") ? text.replace(/\.?0*$/, "") : text);

function numericOf(modifier: number): ColumnType {
  if (modifier < 0) return numeric(scalarWire("string", "variable-decimal"), toNumber(withoutTrailingZeros));
  // After a header of 4, the high half is the precision, and the low eleven bits a scale that may be negative.
  return fixedDecimal((modifier - 4) >> 16, (((modifier - 4) & 0x7ff) ^ 0x400) - 0x400);
}

/** The lowest byte comes first, and high bytes of zero are left out. */
function bitsOf(modifier: number): ColumnType {
  if (modifier === 1) return { wire: BOOLEAN.wire, convert: fromText((text) => text === "1") };
  const bytesOf = (text: string): Buffer => {
    const hex = BigInt(`0b0${text}`).toString(16).replace(/^0$/, "");
    return Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex").reverse();
  };
  return { wire: scalarWire("binary"), convert: fromText(bytesOf) };
}

const DAYS_A_MONTH = 365.25 / 12;

/** From ISO 8601 to microseconds. It is worked out in doubles, as Debezium does, so that it rounds alike. */
function intervalMicros(text: string): Value {
  if (!text.startsWith("P")) return text;
  const [days = "", clock = ""] = text.split("T");
  const amount = (part: string, unit: string): number => Number(new RegExp(`(-?[\\d.]+)${unit}`).exec(part)?.[1] ?? 0);
  const allDays = (amount(days, "Y") * 12 + amount(days, "M")) * DAYS_A_MONTH + amount(days, "D");
  const seconds = ((allDays * 24 + amount(clock, "H")) * 60 + amount(clock, "M")) * 60 + amount(clock, "S");
  return BigInt(Math.trunc(seconds * 1e6));
}

function timeInUtc(text: string): string {
  const [, clock = "", fraction = "", sign, offset = ""] = /^([\d:]+)(\.\d+)?([+-])(.*)$/.exec(text) ?? [];
  const micros = microsOfClock(clock) - (sign === "-" ? -1 : 1) * microsOfClock(offset);
  return `${new Date(micros / 1000).toISOString().slice(11, 19)}${fraction}Z`;
}

function pointOf(text: string): Value {
  const [x = 0, y = 0] = text.slice(1, -1).split(",").map(Number);
  // Little-endian, and of the first kind of geometry.
  const wkb = Buffer.concat([Buffer.from([1, 1, 0, 0, 0])], 21);
  wkb.writeDoubleLE(y, wkb.writeDoubleLE(x, 5));
  return { x, y, wkb, srid: null };
}

/** The quoted strings, the bare words and the braces of an array. A bare word may hold spaces that are not ASCII. */
const PART = /"(?:[^"\\]+|\\.)*"|[{}]|[^,"{}]+/gs;

function unquoted(part: string): string | null {
  if (part === "NULL") return null;
  return part.startsWith('"') ? part.slice(1, -1).replace(/\\(.)/gs, "$1") : part;
}

function hstoreJson(text: string): string {
  const parts = (text.match(/"(?:[^"\\]+|\\.)*"|NULL/gs) ?? []).map((part) => JSON.stringify(unquoted(part)));
  return `{${parts.map((part, index) => (index % 2 ? `:${part}` : index > 0 ? `,${part}` : part)).join("")}}`;
}

/** An array of more dimensions gives arrays in arrays, which the decoder refuses. */
function arrayOf(element: ColumnType): ColumnType {
  return {
    wire: arrayWire(element.wire),
    convert(writer, start, end) {
      const text = writer.textOf(start, end);
      const open: number[] = [];
      // Bounds other than the usual come first, as in `[0:1]={1,2}`.
      for (const [part] of text.slice(text.indexOf("{")).matchAll(PART)) {
        const value = unquoted(part);
        if (part === "{") open.push(writer.tape.add(Kind.array));
        else if (part === "}") writer.tape.close(open.pop() as number);
        else if (value === null) writer.put(null);
        else writer.convert(element.convert, value);
      }
    },
  };
}

const named = (names: string, type: ColumnType): [string, ColumnType][] => names.split(" ").map((name) => [name, type]);
const asText = (convert: (text: string) => string): ColumnType => ({ ...PRINTED, convert: fromText(convert) });

const PLAIN_TYPES: ReadonlyMap<string, ColumnType> = new Map([
  ["bool", BOOLEAN],
  ["int2", integer("short")],
  ["int4", integer("integer")],
  ["int8", integer("long")],
  ["oid", { ...integer("long"), keyKind: undefined }],
  ["float4", floating("float")],
  ["float8", floating("double")],
  ["money", { wire: decimalWire(undefined, 2), convert: toNumber((text) => text.replace(/[$,]/g, "")) }],
  ["uuid", UUID],
  [
    "bytea",
    { wire: scalarWire("binary"), convert: fromText((text) => Buffer.from(text.slice(2), "hex")), keyKind: "bytes" },
  ],
  ["date", date(oddTime)],
  ["timetz", asText(timeInUtc)],
  ["interval", { wire: scalarWire("long"), convert: fromText(intervalMicros) }],
  ["hstore", asText(hstoreJson)],
  ["point", { wire: POINT_WIRE, convert: fromText(pointOf) }],
  ...named("text varchar bpchar citext", TEXT),
  ...named("name char json jsonb xml ltree tsvector inet cidr macaddr macaddr8", PRINTED),
  ...named("int4range int8range numrange daterange tsrange tstzrange", PRINTED),
]);

/** Debezium leaves out a column that is an array of these. */
const NEVER_IN_ARRAYS = ["money", "name", "interval", "bit", "varbit", "xml", "point"];

function scalarOf({ name, modifier, isEnum }: CatalogType): ColumnType | undefined {
  const digits = modifier < 0 ? MICRO_DIGITS : modifier;
  if (isEnum) return PRINTED;
  switch (name) {
    case "numeric":
      return numericOf(modifier);
    case "bit":
    case "varbit":
      return bitsOf(modifier);
    case "time":
      return timeOfDay(digits);
    case "timestamp":
      return zonelessTimestamp(digits, oddTime);
    case "timestamptz":
      return zonedTimestamp(digits, oddTime);
    default:
      return PLAIN_TYPES.get(name);
  }
}

export function postgresType(type: CatalogType): ColumnType | undefined {
  const scalar = scalarOf(type);
  if (!type.isArray || !scalar) return scalar;
  return !type.isEnum && NEVER_IN_ARRAYS.includes(type.name) ? undefined : arrayOf(scalar);
}
