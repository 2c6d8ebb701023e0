/** Edits to a schema, at any depth. `element`, `key` and `value` step into arrays and maps. */
import {
  type DataType,
  type Field,
  field,
  indexOfField,
  type Schema,
  sparkName,
  structOf,
} from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { reject } from "../../sql/bind/errors.js";
import { columnsHint, nameText } from "../../sql/refusal.js";
import type { ColumnPlace } from "../../sql/statements.js";
import type { Name } from "../../sql/syntax.js";

type Edit = (siblings: Schema) => Schema;

function partsOf(type: DataType): Schema {
  if (type.kind === "array") return [field("element", type.element)];
  if (type.kind === "map") return [field("key", type.key), field("value", type.value)];
  return type.kind === "struct" ? type.fields : [];
}

function withParts(type: DataType, parts: Schema, path: Name): DataType {
  if (type.kind === "struct") return structOf(parts);
  const names = (schema: Schema): string => schema.map(({ name }) => name).join();
  if (names(parts) === names(partsOf(type))) {
    if (type.kind === "array") return { ...type, element: itemAt(parts, 0).type };
    if (type.kind === "map") return { ...type, key: itemAt(parts, 0).type, value: itemAt(parts, 1).type };
  }
  reject("DELTA_ADD_COLUMN_PARENT_NOT_STRUCT", `${nameText(path)} is not a struct`);
}

export function positionIn(siblings: Schema, name: string): number {
  const index = indexOfField(siblings, name);
  if (index >= 0) return index;
  reject("UNRESOLVED_COLUMN.WITH_SUGGESTION", `there is no column ${sparkName(name)}`, columnsHint(siblings));
}

export function hasColumn(schema: Schema, [name = "", ...rest]: Name): boolean {
  const found = schema[indexOfField(schema, name)];
  return found !== undefined && (rest.length === 0 || hasColumn(partsOf(found.type), rest));
}

/** Edits the list of fields in which the path's last name is, or will be. */
export function editSiblings(schema: Schema, path: Name, edit: Edit, depth = 0): Schema {
  if (depth === path.length - 1) return edit(schema);
  const index = positionIn(schema, itemAt(path, depth));
  const parent = itemAt(schema, index);
  const parts = editSiblings(partsOf(parent.type), path, edit, depth + 1);
  return schema.with(index, { ...parent, type: withParts(parent.type, parts, path.slice(0, depth + 1)) });
}

/** Takes the field out, and lets `replace` say what the list is then. */
export function editField(
  schema: Schema,
  path: Name,
  replace: (found: Field, others: Schema, index: number) => Schema,
): Schema {
  return editSiblings(schema, path, (siblings) => {
    const index = positionIn(siblings, itemAt(path, path.length - 1));
    return replace(itemAt(siblings, index), siblings.toSpliced(index, 1), index);
  });
}

export function inserted(siblings: Schema, added: Field, place: ColumnPlace | number | undefined): Schema {
  if (indexOfField(siblings, added.name) >= 0)
    reject("FIELD_ALREADY_EXISTS", `there is already a column ${sparkName(added.name)}`);
  const index = place === "first" ? 0 : typeof place === "object" ? positionIn(siblings, place.after) + 1 : place;
  return siblings.toSpliced(index ?? siblings.length, 0, added);
}
