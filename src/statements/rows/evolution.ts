import { bareSchema } from "../../model/data-type.js";
import { reject } from "../../sql/bind/errors.js";
/** Schema evolution: how a table grows to take what a statement assigns. */

import type { TableDefinition } from "../../delta/definition.js";
import { isPortable, portableSchema } from "../../delta/portable.js";
import { isEnabled } from "../../delta/properties.js";
import { redefine } from "../../delta/redefine.js";
import { typesWithin } from "../../delta/schema.js";
import { widensAutomatically } from "../../delta/type-widening.js";
import { isNested } from "../../engine/sql-text.js";
import {
  bareType,
  type DataType,
  decimal,
  findField,
  MAX_DECIMAL_PRECISION,
  type Schema,
  sameType,
  typeName,
} from "../../model/data-type.js";
import { nameText } from "../../sql/refusal.js";
import type { Name } from "../../sql/syntax.js";

/** New columns and fields go last. An existing one keeps its type, unless the table lets it widen. */
export function evolved(definition: TableDefinition, assigned: Schema): TableDefinition {
  const incoming = isPortable(definition.properties) ? portableSchema(assigned, definition) : assigned;
  const schema = mergedFields(definition.schema, incoming, [], isEnabled(definition, "typeWidening"));
  return redefine(definition, { schema });
}

function mergedFields(stored: Schema, assigned: Schema, path: Name, mayWiden: boolean): Schema {
  const kept = stored.map((old) => {
    const incoming = findField(assigned, old.name);
    return incoming ? { ...old, type: mergedType(old.type, incoming.type, [...path, old.name], mayWiden) } : old;
  });
  const added = assigned.filter(({ name }) => !findField(stored, name));
  const untyped = added.find(({ type }) => [...typesWithin(type)].some(({ kind }) => kind === "void"));
  if (untyped) {
    const hint = "Cast the NULL to the type that it should have.";
    reject("DELTA_MERGE_ADD_VOID_COLUMN", `the new column ${nameText([...path, untyped.name])} has no type`, hint);
  }
  return [...kept, ...bareSchema(added)];
}

function mergedType(stored: DataType, incoming: DataType, path: Name, mayWiden: boolean): DataType {
  const merged = (old: DataType, type: DataType): DataType => mergedType(old, type, path, mayWiden);
  if (incoming.kind === "void" || sameType(stored, incoming)) return stored;
  if (stored.kind === "void") return bareType(incoming);
  if (stored.kind === "struct" && incoming.kind === "struct") {
    return { ...stored, fields: mergedFields(stored.fields, incoming.fields, path, mayWiden) };
  }
  if (stored.kind === "array" && incoming.kind === "array") {
    return { ...stored, element: merged(stored.element, incoming.element) };
  }
  if (stored.kind === "map" && incoming.kind === "map") {
    return { ...stored, key: merged(stored.key, incoming.key), value: merged(stored.value, incoming.value) };
  }
  const wider = mayWiden ? widened(stored, incoming) : undefined;
  if (wider) return wider;
  if (castsImplicitly(incoming, stored)) return stored;
  const reason = `${nameText(path)} is ${typeName(stored)} and the source has ${typeName(incoming)}`;
  reject("DELTA_FAILED_TO_MERGE_FIELDS", reason, "Cast the source's column.");
}

function widened(stored: DataType, incoming: DataType): DataType | undefined {
  if (stored.kind !== "decimal" || incoming.kind !== "decimal") {
    return widensAutomatically(stored, incoming) ? incoming : undefined;
  }
  const scale = Math.max(stored.scale, incoming.scale);
  const precision = scale + Math.max(stored.precision - stored.scale, incoming.precision - incoming.scale);
  return precision <= MAX_DECIMAL_PRECISION ? decimal(precision, scale) : undefined;
}

const FAMILIES: readonly (readonly DataType["kind"][])[] = [
  ["byte", "short", "integer", "long", "float", "double", "decimal"],
  ["date", "timestamp", "timestamp_ntz"],
];

/** Delta asks Spark's rules from before ANSI mode, under which any number goes into any other. */
function castsImplicitly(from: DataType, to: DataType): boolean {
  if (to.kind === "string") return !isNested(from);
  const family = FAMILIES.find((kinds) => kinds.includes(to.kind));
  return from.kind === "string" ? family !== undefined || to.kind === "binary" : (family?.includes(from.kind) ?? false);
}
