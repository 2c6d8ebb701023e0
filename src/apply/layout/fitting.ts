import { canWiden } from "../../delta/type-widening.js";
import { BOOLEAN, type DataType, indexOfField, STRING, sameType, typeName } from "../../model/data-type.js";
import { call, literal } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import { castTo, storeCast } from "../../sql/bind/cast.js";
import { fieldOf, makeStruct, mapElements, mapEntries, unlessNull } from "../../sql/bind/nested.js";

/** A value in a column's type. Struct fields match by name, and where Spark would round, this fails. */
export function fitToType(expr: Expr, to: DataType): Expr {
  const from = expr.type;
  if (from.kind === "void") return literal(to, null);
  if (sameType(from, to)) return expr;
  if (from.kind === "struct" && to.kind === "struct") {
    const fields = to.fields.map(({ name, type }) => {
      const index = indexOfField(from.fields, name);
      return { name, value: index < 0 ? literal(type, null) : fitToType(fieldOf(expr, index), type) };
    });
    return unlessNull(expr, makeStruct(fields));
  }
  if (from.kind === "array" && to.kind === "array")
    return mapElements(expr, (element) => fitToType(element, to.element));
  if (from.kind === "map" && to.kind === "map") {
    return mapEntries(
      expr,
      (key) => fitToType(key, to.key),
      (value) => fitToType(value, to.value),
    );
  }
  const stored = storeCast(expr, to);
  if (to.kind === "string" || canWiden(from, to)) return stored;
  const isExact: Expr = {
    kind: "compare",
    type: BOOLEAN,
    operator: "<=>",
    left: castTo(stored, from, "try"),
    right: expr,
  };
  const failure = call("raise_error", to, literal(STRING, `the value would have to be rounded to fit ${typeName(to)}`));
  return { kind: "case", type: to, branches: [{ when: isExact, result: stored }], otherwise: failure };
}
