/** Fits values to the types of a table's columns. */
import {
  type DataType,
  type Field,
  findField,
  indexOfField,
  type StructType,
  typeName,
} from "../../model/data-type.js";
import { allOf, isNull, literal } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import { canCast, storeCast } from "../../sql/bind/cast.js";
import { reject } from "../../sql/bind/errors.js";
import { fieldOf, makeStruct, mapElements, mapEntries, unlessNull, when } from "../../sql/bind/nested.js";
import { nameText } from "../../sql/refusal.js";
import type { Name } from "../../sql/syntax.js";

export interface StoreRules {
  /** `name` needs the same fields on both sides. `evolved` lets the value lack some, and drops those not added. */
  readonly fields: "position" | "name" | "evolved";
  /** The column's present value. It keeps the fields that the new value lacks, outside arrays and maps. */
  readonly stored?: Expr;
}

export function storeValue(value: Expr, to: DataType, path: Name, rules: StoreRules): Expr {
  const from = value.type;
  if (from.kind === "void") return literal(to, null);
  if (typeName(from) === typeName(to)) return value;
  const inner = (part: Expr, type: DataType): Expr => storeValue(part, type, path, { fields: rules.fields });
  if (from.kind === "struct" && to.kind === "struct") return storeStruct(value, from, to, path, rules);
  if (from.kind === "array" && to.kind === "array") return mapElements(value, (element) => inner(element, to.element));
  if (from.kind === "map" && to.kind === "map") {
    return mapEntries(
      value,
      (key) => inner(key, to.key),
      (entry) => inner(entry, to.value),
    );
  }
  if (canCast(from, to)) return storeCast(value, to, nameText(path));
  const reason = `${nameText(path)} is ${typeName(to)}, and cannot take a ${typeName(from)}`;
  reject("DATATYPE_MISMATCH.CAST_WITHOUT_SUGGESTION", reason, "Convert the value first.");
}

function storeStruct(value: Expr, from: StructType, to: StructType, path: Name, { fields, stored }: StoreRules): Expr {
  const lacks = ({ name }: Field): boolean => !findField(from.fields, name);
  const sameCount = from.fields.length === to.fields.length;
  if (fields !== "evolved" && (!sameCount || (fields === "name" && to.fields.some(lacks))))
    reject(
      fields === "name" ? "DELTA_UPDATE_SCHEMA_MISMATCH_EXPRESSION" : "DELTA_INSERT_COLUMN_ARITY_MISMATCH",
      `${nameText(path)} holds ${typeName(to)}, and cannot take ${typeName(from)}`,
      "Give it the same fields, or write WITH SCHEMA EVOLUTION.",
    );
  const struct = makeStruct(
    to.fields.map(({ name, type }, position) => {
      const index = fields === "position" ? position : indexOfField(from.fields, name);
      const kept = stored && fieldOf(stored, position);
      if (index < 0) return { name, value: kept ?? literal(type, null) };
      return { name, value: storeValue(fieldOf(value, index), type, [...path, name], { fields, stored: kept }) };
    }),
  );
  if (!stored || !hasOwnFields(to, from)) return unlessNull(value, struct);
  // A null does not wipe out the fields that only the table has.
  return when(allOf([isNull(value), isNull(stored)]), literal(struct.type, null), struct);
}

/** Whether `to` has a field that `from` lacks, at any depth of structs. */
function hasOwnFields(to: StructType, from: StructType): boolean {
  return to.fields.some(({ name, type }) => {
    const twin = findField(from.fields, name)?.type;
    return !twin || (type.kind === "struct" && twin.kind === "struct" && hasOwnFields(type, twin));
  });
}
