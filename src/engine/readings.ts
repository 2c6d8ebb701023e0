/** How to read a table's logical columns from a Parquet file. */
import {
  arrayOf,
  type DataType,
  type Field,
  field,
  INTEGER,
  mapOf,
  type StructType,
  sameName,
  structOf,
  VARIANT_PARTS,
} from "../model/data-type.js";
import { itemAt } from "../model/errors.js";
import type { StoredPart } from "./footers.js";
import { nullOf, quoteText, rebuildList, rebuildMap, rebuildStruct, sqlType, structField } from "./sql-text.js";

/** The name under which a file stores a field. */
export type StoredName = (field: Field) => string;

/** What to ask DuckDB's reader for, to get one column or a part of one. */
export interface ColumnReading {
  readonly stored: string;
  readonly alias: string;
  readonly type: DataType;
  readonly parts: readonly ColumnReading[];
  /** What the file holds there, where its footer was read. */
  readonly found: StoredPart | undefined;
  /** The alias of the struct field that a list's elements stand for, where DuckDB has lost the struct. */
  readonly onlyField?: string;
}

export function findPart(parts: readonly StoredPart[] | undefined, name: string): StoredPart | undefined {
  return parts?.find((part) => sameName(part.name, name));
}

/**
 * The reader matches the parts of lists and maps by name, and makes a part null if it finds none. Writers have named
 * them in many ways, so the names must come from the file.
 */
export function readingOf(
  stored: string,
  alias: string,
  type: DataType,
  found: StoredPart | undefined,
  storedName: StoredName,
): ColumnReading {
  const reading = { stored, alias, type, found, parts: [] };
  const partAt = (index: number, usual: string, as: string, partType: DataType): ColumnReading =>
    readingOf(found?.parts[index]?.name ?? usual, as, partType, found?.parts[index], storedName);
  if (type.kind === "variant") return readingOf(stored, alias, VARIANT_PARTS, found, ({ name }) => name);
  if (type.kind === "struct") {
    const parts = type.fields.map((member) => {
      const name = storedName(member);
      return readingOf(name, member.name, member.type, findPart(found?.parts, name), storedName);
    });
    return { ...reading, type: structOf(parts.map((part) => field(part.alias, part.type))), parts };
  }
  if (type.kind === "map") {
    const [key, value] = [partAt(0, "key", "key", type.key), partAt(1, "value", "value", type.value)];
    return { ...reading, type: mapOf(key.type, value.type), parts: [key, value] };
  }
  if (type.kind !== "array") return reading;
  const list = (element: ColumnReading): ColumnReading => ({
    ...reading,
    type: arrayOf(element.type),
    parts: [element],
  });
  const only = found?.onlyField;
  if (only === undefined || type.element.kind !== "struct") return list(partAt(0, "list", "element", type.element));
  const member = type.element.fields.find((candidate) => sameName(storedName(candidate), only));
  if (member) return { ...list(partAt(0, "list", "element", member.type)), onlyField: member.name };
  // The one field has been dropped since, so only the list's length counts.
  return { ...list(readingOf("_alluvium_absent", "element", INTEGER, undefined, storedName)), onlyField: "" };
}

/**
 * The `schema` argument of `read_parquet`. Without it the first file's types would be forced on the others. With it
 * each file is widened by itself, and a missing field is null.
 */
export function readSchemaSql(columns: readonly ColumnReading[]): string {
  const entry = ({ stored, alias, type, parts }: ColumnReading, typeSql: string = sqlType(type)): string => {
    const children = parts.length > 0 ? `MAP {${parts.map((part) => entry(part)).join(", ")}}` : "NULL";
    const members = `name: ${quoteText(alias)}, type: ${quoteText(typeSql)}, default_value: NULL, children: ${children}`;
    return `${quoteText(stored)}: {${members}}`;
  };
  const entries = columns.map((column) => entry(column, column.type.kind === "timestamp" ? "TIMESTAMPTZ" : undefined));
  return `MAP {${entries.join(", ")}}`;
}

/** The value of a column that was read through `readSchemaSql`. */
export function logicalValueSql(reading: ColumnReading, type: DataType): string {
  // A cast would go through the calendar, at fifteen times the cost.
  if (type.kind === "timestamp") return `make_timestamp(epoch_us(${reading.alias}))`;
  return withLostStructs(reading.alias, reading, type);
}

function losesStructs({ onlyField, parts }: ColumnReading): boolean {
  return onlyField !== undefined || parts.some(losesStructs);
}

export function withLostStructs(sql: string, reading: ColumnReading, type: DataType, depth = 0): string {
  if (!losesStructs(reading)) return sql;
  const part = (index: number, partSql: string, partType: DataType): string =>
    withLostStructs(partSql, itemAt(reading.parts, index), partType, depth + 1);
  const packed = (item: string, { fields }: StructType): string => {
    const values = fields.map(({ name, type }) => (name === reading.onlyField ? part(0, item, type) : nullOf(type)));
    return `CAST(row(${values.join(", ")}) AS ${sqlType(structOf(fields))})`;
  };
  switch (type.kind) {
    case "struct":
      return rebuildStruct(
        sql,
        type.fields.map((member, index) => [member.name, part(index, structField(sql, member.name), member.type)]),
      );
    case "map":
      return rebuildMap(sql, depth, (key, value) => [part(0, key, type.key), part(1, value, type.value)]);
    case "array": {
      const { element } = type;
      const packs = reading.onlyField !== undefined && element.kind === "struct";
      return rebuildList(sql, depth, (item) => (packs ? packed(item, element) : part(0, item, element)));
    }
    default:
      return sql;
  }
}
