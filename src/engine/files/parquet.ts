import { canWiden } from "../../delta/type-widening.js";
import {
  arrayOf,
  type DataType,
  decimal,
  field,
  findField,
  mapOf,
  type PrimitiveKind,
  type Schema,
  sameType,
  structOf,
  TIMESTAMP,
  TIMESTAMP_NTZ,
  typeName,
} from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import { readFooters, type StoredPart } from "../footers.js";
import { findPart, readingOf, withLostStructs } from "../readings.js";
import { columnName, type Relation } from "../relation.js";
import type { Session } from "../session.js";
import { quotePath, sqlType } from "../sql-text.js";
import type { LocalFile } from "./find.js";

const KINDS: ReadonlyMap<string, PrimitiveKind> = new Map([
  ["BOOLEAN", "boolean"],
  ["TINYINT", "byte"],
  ["SMALLINT", "short"],
  ["UTINYINT", "short"],
  ["INTEGER", "integer"],
  ["USMALLINT", "integer"],
  ["BIGINT", "long"],
  ["UINTEGER", "long"],
  ["FLOAT", "float"],
  ["DOUBLE", "double"],
  ["VARCHAR", "string"],
  ["JSON", "string"],
  ["UUID", "string"],
  ["BLOB", "binary"],
  ["DATE", "date"],
  ["TIMESTAMPTZ", "timestamp"],
  ['"NULL"', "void"],
]);

/** Reads a type as DuckDB prints it. `plainTimestamp` is what a TIMESTAMP without a zone stands for. */
function parseType(text: string, column: string, plainTimestamp: DataType): DataType {
  const words = text.replaceAll(/("(?:[^"]|"")*")|TIMESTAMP WITH TIME ZONE/g, (_, name) => name ?? "TIMESTAMPTZ");
  const tokens = words.match(/"(?:[^"]|"")*"|\[\]|[(),]|[^\s(),[]+/g) ?? [];
  const next = (): string => tokens.shift() ?? "";
  const inBrackets = <Item>(item: () => Item): Item[] => {
    const items: Item[] = [];
    while (tokens.length > 0 && next() !== ")") items.push(item());
    return items;
  };
  const name = (): string =>
    next()
      .replace(/^"(.*)"$/s, "$1")
      .replaceAll('""', '"');
  const single = (word: string): DataType => {
    if (word === "STRUCT") return structOf(inBrackets(() => field(name(), type())));
    const [key, value] = word === "MAP" ? inBrackets(type) : [];
    if (key && value) return mapOf(key, value);
    const [precision, scale = 0] = word === "DECIMAL" ? inBrackets(next).map(Number) : [];
    if (precision || word === "UBIGINT") return decimal(precision ?? 20, scale);
    if (/^TIMESTAMP(?:_[MN]?S)?$/.test(word)) return plainTimestamp;
    const kind = KINDS.get(word);
    if (kind) return { kind };
    throw new AlluviumError("unsupported", `the column ${column} is ${word}, for which Delta has no type`, {
      errorClass: "UNSUPPORTED_DATATYPE",
    });
  };
  const type = (): DataType => {
    let result = single(next());
    for (; tokens[0] === "[]"; next()) result = arrayOf(result);
    return result;
  };
  return type();
}

/** Whether every value of `own` is one of `common`. DuckDB finds a common type for any two, rounding if it must. */
function holds(common: DataType | undefined, own: DataType): boolean {
  if (!common) return false;
  if (common.kind === "struct" && own.kind === "struct")
    return own.fields.every(({ name, type }) => holds(findField(common.fields, name)?.type, type));
  if (common.kind === "array" && own.kind === "array") return holds(common.element, own.element);
  if (common.kind === "map" && own.kind === "map") return holds(common.key, own.key) && holds(common.value, own.value);
  // In UTC an instant and a time without a zone read alike.
  const areTimes = own.kind === "timestamp_ntz" && common.kind === "timestamp";
  return own.kind === "void" || areTimes || sameType(own, common) || canWiden(own, common);
}

/** The type that a file's writer meant, of one that DuckDB gives. */
function typeWithLostStructs(type: DataType, stored: StoredPart | undefined): DataType {
  const inner = (part: DataType, index: number): DataType => typeWithLostStructs(part, stored?.parts[index]);
  if (type.kind === "map") return mapOf(inner(type.key, 0), inner(type.value, 1));
  if (type.kind === "struct") {
    return structOf(
      type.fields.map(({ name, type }) => field(name, typeWithLostStructs(type, findPart(stored?.parts, name)))),
    );
  }
  if (type.kind !== "array") return type;
  const element = inner(type.element, 0);
  return arrayOf(stored?.onlyField === undefined ? element : structOf([field(stored.onlyField, element)]));
}

function listOf(paths: readonly string[]): string {
  return `[${paths.map(quotePath).join(", ")}]`;
}

function readerOf(paths: readonly string[]): string {
  return `read_parquet(${listOf(paths)}, union_by_name = true, hive_partitioning = false)`;
}

async function schemaOf(session: Session, paths: readonly string[], plainTimestamp: DataType): Promise<Schema> {
  const columns = await session.rows<{ column_name: string; column_type: string }>(`DESCRIBE FROM ${readerOf(paths)}`);
  return columns.map(({ column_name: name, column_type: text }) => field(name, parseType(text, name, plainTimestamp)));
}

export async function readParquet(session: Session, files: readonly LocalFile[]): Promise<Relation> {
  const paths = files.map(({ localPath }) => localPath);
  // One file of each layout. Spark writes its instants as INT96, which DuckDB takes for times without a zone.
  const samples = await session.rows<{ path: string; instants: boolean }>(
    `SELECT min(file_name) AS path, instants FROM (
       SELECT file_name, coalesce(bool_or(type = 'INT96'), false) AS instants,
         list(row(name, type, num_children, converted_type, logical_type, precision, scale)) AS layout
       FROM parquet_schema(${listOf(paths)}) GROUP BY file_name)
     GROUP BY layout, instants ORDER BY path`,
  );
  const plainTimestamp = samples.some(({ instants }) => instants) ? TIMESTAMP : TIMESTAMP_NTZ;
  const asRead = await schemaOf(session, paths, plainTimestamp);
  for (const { path } of samples.length > 1 ? samples : []) {
    const own = await schemaOf(session, [path], plainTimestamp);
    const odd = own.find(({ name, type }) => !holds(findField(asRead, name)?.type, type));
    if (!odd) continue;
    throw new AlluviumError("data", `the column ${odd.name} is ${typeName(odd.type)}, unlike in other files`, {
      errorClass: "CANNOT_MERGE_SCHEMAS",
      place: files[paths.indexOf(path)]?.location,
      hint: "Read the files apart, and cast the column.",
    });
  }
  const footers = await readFooters(
    session,
    samples.map(({ path }) => path),
  );
  const parts = [...footers.values()].flatMap(({ columns }) => columns);
  const schema = asRead.map(({ name, type }) => field(name, typeWithLostStructs(type, findPart(parts, name))));
  const stored = schema.map((_, index) => `stored${index}`);
  const values = schema.map(({ name, type }, index) => {
    const reading = readingOf(name, name, type, findPart(parts, name), (member) => member.name);
    const value = `CAST(${stored[index]} AS ${sqlType(reading.type)})`;
    return `${withLostStructs(value, reading, type)} AS ${columnName(index)}`;
  });
  const sql = `SELECT ${values.join(", ")}, CAST(file_index AS INTEGER) AS file FROM ${readerOf(paths)} AS read(${stored.join(", ")})`;
  return { sql, schema };
}
