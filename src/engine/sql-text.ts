import { type DataType, findField, typeName, VARIANT_PARTS } from "../model/data-type.js";
import { AlluviumError, invariant } from "../model/errors.js";

export function quoteName(name: string): string {
  if (name.includes("\0")) {
    throw new AlluviumError("unsupported", `the name ${JSON.stringify(name)} holds a NUL character`, {
      hint: "Rename the field.",
    });
  }
  return `"${name.replaceAll('"', '""')}"`;
}

/** A VARCHAR expression. A NUL would end the statement, so it is spelt as a call. */
export function quoteText(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes("\0") ? `(${quoted.replaceAll("\0", "' || chr(0) || '")})` : quoted;
}

/** A BLOB expression. */
export function quoteBytes(bytes: Uint8Array): string {
  return `from_hex('${Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString("hex")}')`;
}

/** A local path for one of DuckDB's readers, which take every path for a glob. */
export function quotePath(path: string): string {
  return quoteText(path.replace(/[[*?]/g, "[$&]"));
}

/** The kinds that DuckDB calls by another name. */
const SQL_TYPES: Partial<Record<DataType["kind"], string>> = {
  byte: "TINYINT",
  short: "SMALLINT",
  long: "BIGINT",
  void: "INTEGER",
  string: "VARCHAR",
  binary: "BLOB",
  timestamp_ntz: "TIMESTAMP",
};

export function sqlType(type: DataType): string {
  switch (type.kind) {
    case "decimal":
      return `DECIMAL(${type.precision},${type.scale})`;
    case "array":
      return `${sqlType(type.element)}[]`;
    case "map":
      return `MAP(${sqlType(type.key)}, ${sqlType(type.value)})`;
    case "struct":
      return `STRUCT(${type.fields.map((member) => `${quoteName(member.name)} ${sqlType(member.type)}`).join(", ")})`;
    case "variant":
      return sqlType(VARIANT_PARTS);
    default:
      return SQL_TYPES[type.kind] ?? type.kind.toUpperCase();
  }
}

export function nullOf(type: DataType): string {
  return `CAST(NULL AS ${sqlType(type)})`;
}

export function structField(sql: string, name: string): string {
  return `struct_extract(${sql}, ${quoteText(name)})`;
}

/**
 * Gives a value a type that its own has grown into: structs are matched by name and filled with nulls, and scalars
 * are widened. The caller knows that nothing is lost.
 */
export function conform(sql: string, from: DataType, to: DataType, depth = 0): string {
  if (from.kind === "void") return nullOf(to);
  if (sqlType(from) === sqlType(to)) return sql;
  if (from.kind === "struct" && to.kind === "struct") {
    const members = to.fields.map(({ name, type }): [string, string] => {
      const old = findField(from.fields, name);
      return [name, old ? conform(structField(sql, old.name), old.type, type, depth) : nullOf(type)];
    });
    return rebuildStruct(sql, members);
  }
  if (from.kind === "array" && to.kind === "array") {
    return rebuildList(sql, depth, (element) => conform(element, from.element, to.element, depth + 1));
  }
  if (from.kind === "map" && to.kind === "map") {
    return rebuildMap(sql, depth, (key, value) => [
      conform(key, from.key, to.key, depth + 1),
      conform(value, from.value, to.value, depth + 1),
    ]);
  }
  invariant(!isNested(from) && !isNested(to), `${typeName(from)} can grow into ${typeName(to)}`);
  return `CAST(${sql} AS ${sqlType(to)})`;
}

/** A struct of these names and values, or null where `sql` is null. */
export function rebuildStruct(sql: string, members: readonly (readonly [string, string])[]): string {
  const pairs = members.map(([name, value]) => `${quoteName(name)} := ${value}`);
  return `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(${pairs.join(", ")}) END`;
}

/** `depth` counts the lists and maps around this one, and keeps their variables apart. */
export function rebuildList(sql: string, depth: number, change: (element: string) => string): string {
  return `list_transform(${sql}, lambda item${depth}: ${change(`item${depth}`)})`;
}

export function rebuildMap(sql: string, depth: number, change: (key: string, value: string) => string[]): string {
  const entries = rebuildList(`map_entries(${sql})`, depth, (entry) => {
    const [key, value] = change(structField(entry, "key"), structField(entry, "value"));
    return `{'key': ${key}, 'value': ${value}}`;
  });
  return `map_from_entries(${entries})`;
}

export function isNested(type: DataType): boolean {
  return type.kind === "struct" || type.kind === "array" || type.kind === "map";
}
