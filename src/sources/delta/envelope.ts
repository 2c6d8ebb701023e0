/**
 * A row as text: a Debezium envelope with a Connect schema. Two stored things rest on this text, so it never changes. A
 * dead letter holds it, and its id hashes it; and offsets count the rows of a change feed in the order of their text.
 */

import { quoteText, structField } from "../../engine/sql-text.js";
import { type ArrowColumn, arrowColumnOf, decimalTextAt } from "../../formats/arrow-reader.js";
import { type DataType, type Field, typeName } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import { floorDivide } from "../../model/integers.js";
import type { ChangeBlock } from "../../model/record.js";

const OPS = { insert: "c", delete: "d", snapshot: "r", update: "u", truncate: "t" };

const CONNECT_TYPES: Partial<Record<DataType["kind"], object>> = {
  boolean: { type: "boolean" },
  byte: { type: "int8" },
  short: { type: "int16" },
  integer: { type: "int32" },
  long: { type: "int64" },
  float: { type: "float" },
  double: { type: "double" },
  string: { type: "string" },
  binary: { type: "bytes" },
  date: { type: "int32", name: "io.debezium.time.Date" },
  timestamp: { type: "string", name: "io.debezium.time.ZonedTimestamp" },
  timestamp_ntz: { type: "int64", name: "io.debezium.time.MicroTimestamp" },
};

export function envelopeOf(block: ChangeBlock, index: number, version: number): string {
  const { rowType: type, rows, origin } = block;
  const schema = { type: "struct", fields: [{ field: "after", ...connectType(type) }] };
  const source = { table: origin.sourceTable.table, version, ts_ms: origin.sourceTimeMs };
  const op = OPS[block.kindAt(index)];
  const head = JSON.stringify({ schema, payload: { source, op } }).slice(0, -"}}".length);
  return `${head},"${op === "d" ? "before" : "after"}":${jsonAt(arrowColumnOf({ name: "", type }, rows), index)}}}`;
}

/** Refuses a type that has no text. */
export function connectType(type: DataType): object {
  switch (type.kind) {
    case "decimal": {
      const parameters = { scale: String(type.scale), "connect.decimal.precision": String(type.precision) };
      return { type: "bytes", name: "org.apache.kafka.connect.data.Decimal", parameters };
    }
    case "array":
      return { type: "array", items: connectType(type.element) };
    case "map":
      return { type: "map", keys: connectType(type.key), values: connectType(type.value) };
    case "struct":
      return { type: "struct", fields: type.fields.map((each) => ({ field: each.name, ...connectType(each.type) })) };
    default:
      return CONNECT_TYPES[type.kind] ?? refuse(type);
  }
}

function refuse(type: DataType): never {
  throw new AlluviumError("unsupported", `a source table cannot have a column of type ${typeName(type)}`, {
    place: "source.delta.path",
    hint: "Read from a table that holds this column as STRING.",
  });
}

/** The text that `jsonSql` gives. */
function jsonAt({ type, data, parts }: ArrowColumn, row: number): string {
  if (!data.getValid(row)) return "null";
  const [start, end] = [data.valueOffsets?.[row], data.valueOffsets?.[row + 1]];
  const items = (): string[][] =>
    Array.from({ length: end - start }, (_, at) => parts.map((part) => jsonAt(part, start + at)));
  switch (type.kind) {
    case "boolean":
      return String(((data.values[row >> 3] >> (row & 7)) & 1) === 1);
    case "string":
    case "binary": {
      const text = Buffer.from(data.values.subarray(start, end)).toString(type.kind === "string" ? "utf8" : "base64");
      return JSON.stringify(text).replace(/\\(?:u(.{4})|.)/g, (all, hex) => (hex ? `\\u${hex.toUpperCase()}` : all));
    }
    case "float":
    case "double":
      return doubleJson(data.values[row]);
    case "decimal":
      return decimalTextAt(data, row, type.scale);
    case "timestamp": {
      const millis = floorDivide(data.values[row], 1000n);
      const micros = String(data.values[row] - millis * 1000n).padStart(3, "0");
      return `"${new Date(Number(millis))
        .toISOString()
        .replace(/^\+0?|(?<=^-)0+/, "")
        .slice(0, -1)}${micros}Z"`;
    }
    case "array":
      return `[${items()}]`;
    case "map":
      return `[${items().map((pair) => `[${pair}]`)}]`;
    case "struct":
      return `{${parts.map((part) => `${JSON.stringify(String(part.name))}:${jsonAt(part, row)}`)}}`;
    default:
      return String(data.values[row]);
  }
}

function doubleJson(value: number): string {
  if (!Number.isFinite(value)) return `"${value}"`;
  const size = Math.abs(value);
  if (size >= 1e16 || (size > 0 && size < 1e-4)) return value.toExponential().replace(/(?<=e.)\d$/, "0$&");
  return Number.isInteger(value) ? `${Object.is(value, -0) ? "-0" : value}.0` : String(value);
}

export function objectSql(members: readonly (readonly [Field, string])[], depth = 0): string {
  const parts = members.map(([{ name, type }, sql], index) => {
    return `${quoteText(`${index > 0 ? "," : ""}${JSON.stringify(name)}:`)}, ${jsonSql(sql, type, depth)}`;
  });
  return `concat(${["'{'", ...parts, "'}'"].join(", ")})`;
}

function jsonSql(sql: string, type: DataType, depth: number): string {
  return `CASE WHEN ${sql} IS NULL THEN 'null' ELSE ${presentSql(sql, type, depth)} END`;
}

function presentSql(sql: string, type: DataType, depth: number): string {
  const item = `item${depth}`;
  const listSql = (list: string, itemSql: string): string =>
    `concat('[', array_to_string(list_transform(${list}, lambda ${item}: ${itemSql}), ','), ']')`;
  switch (type.kind) {
    case "string":
      return `CAST(to_json(${sql}) AS VARCHAR)`;
    case "binary":
      return `'"' || to_base64(${sql}) || '"'`;
    case "float":
    case "double":
      return `CASE WHEN isfinite(${sql}) THEN CAST(CAST(${sql} AS DOUBLE) AS VARCHAR)
        WHEN isnan(${sql}) THEN '"NaN"' WHEN ${sql} > 0 THEN '"Infinity"' ELSE '"-Infinity"' END`;
    case "decimal":
      // DuckDB leaves out the zero before the point where the type has no digit there.
      return `regexp_replace(CAST(${sql} AS VARCHAR), '^(-?)[.]', '\\10.')`;
    case "date":
      return `CAST(${sql} - DATE '1970-01-01' AS VARCHAR)`;
    case "timestamp":
      return `strftime(${sql}, '"%Y-%m-%dT%H:%M:%S.%fZ"')`;
    case "timestamp_ntz":
      return `CAST(epoch_us(${sql}) AS VARCHAR)`;
    case "array":
      return listSql(sql, jsonSql(item, type.element, depth + 1));
    case "map": {
      const key = jsonSql(structField(item, "key"), type.key, depth + 1);
      const value = jsonSql(structField(item, "value"), type.value, depth + 1);
      return listSql(`map_entries(${sql})`, `concat('[', ${key}, ',', ${value}, ']')`);
    }
    case "struct":
      return objectSql(
        type.fields.map((member) => [member, structField(sql, member.name)]),
        depth,
      );
    default:
      return `CAST(${sql} AS VARCHAR)`;
  }
}
