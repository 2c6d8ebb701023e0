/** The types of MySQL and MariaDB, as Debezium's connectors for them send them. */
import { scalarWire } from "../../formats/schemas/wire-type.js";
import { Kind } from "../../formats/tape/tape.js";
import type { IntegralKind } from "../../model/data-type.js";
import { fromBytes, type Value } from "../cell-writer.js";
import {
  type ColumnType,
  date,
  fixedDecimal,
  floating,
  GEOMETRY_WIRE,
  integer,
  type OddTime,
  POINT_WIRE,
  PRINTED,
  TEXT,
  timeOfDay,
  UUID,
  zonedTimestamp,
  zonelessTimestamp,
} from "../column-type.js";

/** Signed, then unsigned. */
const INTEGERS: ReadonlyMap<string, readonly [IntegralKind, IntegralKind]> = new Map([
  ["tinyint", ["byte", "short"]],
  ["smallint", ["short", "integer"]],
  ["mediumint", ["integer", "integer"]],
  ["int", ["integer", "long"]],
]);

const GEOMETRIES = /^(geometry|geom(etry)?collection|multipoint|(multi)?(linestring|polygon))$/;

const asNumber = (column: string): string => `${column} + 0`;

const BYTES: ColumnType = {
  wire: scalarWire("binary"),
  convert: ({ tape }, start, end) => tape.add(Kind.bytes, start, end),
  keyKind: "bytes",
};

/** What Debezium makes of a `tinyint(1)` that it saw created as a BOOLEAN. */
const BOOLEAN: ColumnType = {
  wire: scalarWire("boolean"),
  convert(writer, start, end) {
    const value = Number(writer.textOf(start, end));
    if (value !== 0 && value !== 1) writer.onLoss("a number other than 0 and 1, which Debezium sends as true");
    writer.put(value !== 0);
  },
};

/** A date with a part of zero becomes null, or the epoch where the column takes no null. */
function zeroDates(isNullable: boolean, epoch: string): OddTime {
  return (writer) => {
    writer.onLoss(`a zero date, which Debezium sends as ${isNullable ? "null" : "1970-01-01"}`);
    return isNullable ? void writer.put(null) : epoch;
  };
}

/** MySQL stores the SRID, and then little-endian WKB. */
function geometryOf(bytes: Buffer): Record<string, Value> {
  return { wkb: bytes.subarray(4), srid: BigInt(bytes.readUInt32LE()) || null };
}

function pointOf(bytes: Buffer): Value {
  return { x: bytes.readDoubleLE(9), y: bytes.readDoubleLE(17), ...geometryOf(bytes) };
}

/** `spelling` is the catalog's, such as `decimal(8,2) unsigned`. */
export function mysqlType(spelling: string, isNullable: boolean): ColumnType | undefined {
  const [, name = "", size = "0", scale] = /^([a-z\d]*)(?:\((\d+)(?:,(\d+))?\))?/.exec(spelling) ?? [];
  const isUnsigned = / unsigned/.test(spelling);
  const integers = INTEGERS.get(name);
  if (spelling === "tinyint(1)" && integers) return { ...integer(integers[0]), asBoolean: BOOLEAN };
  if (integers) return integer(integers[isUnsigned ? 1 : 0]);
  if (/(char|text)$/.test(name)) return TEXT;
  if (/(binary|blob)$/.test(name)) return BYTES;
  if (GEOMETRIES.test(name)) return { wire: GEOMETRY_WIRE, convert: fromBytes(geometryOf) };
  switch (name) {
    case "bigint":
      return isUnsigned ? fixedDecimal(20, 0) : integer("long");
    case "year":
      return { ...integer("integer"), keyKind: undefined };
    case "decimal":
      return fixedDecimal(Number(size), Number(scale ?? 0));
    case "float":
    case "double":
      // A FLOAT is printed with six digits, and a type with a scale with no more than that.
      return {
        ...floating(name === "float" && !scale ? "float" : "double"),
        select: (column) => `CAST(${column} AS DOUBLE)`,
      };
    case "bit":
      return size === "1"
        ? { wire: scalarWire("boolean"), convert: fromBytes(([bit]) => bit === 1), selectOrder: asNumber }
        : { wire: BYTES.wire, convert: fromBytes((bytes) => bytes.reverse()), selectOrder: asNumber };
    case "enum":
    case "set":
      return { ...PRINTED, selectOrder: asNumber };
    case "json":
      return { ...PRINTED, isLooseJson: true };
    case "uuid":
      return UUID;
    case "date":
      return date(zeroDates(isNullable, "1970-01-01"));
    case "time":
      return timeOfDay(6);
    case "datetime":
      return zonelessTimestamp(Number(size), zeroDates(isNullable, "1970-01-01"));
    case "timestamp":
      return zonedTimestamp(Number(size), zeroDates(isNullable, "1970-01-01T00:00:00Z"));
    case "point":
      return { wire: POINT_WIRE, convert: fromBytes(pointOf) };
    default:
      return undefined;
  }
}
