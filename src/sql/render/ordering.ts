import { structField } from "../../engine/sql-text.js";
import type { DataType } from "../../model/data-type.js";
import type { SortKey } from "../../model/plan.js";
import { strict, transform, using } from "./compose.js";

export function hasInnerNulls(type: DataType): boolean {
  return type.kind === "struct" || type.kind === "array";
}

/** A value that DuckDB orders as Spark orders this one. Inside structs and arrays, Spark has nulls first, DuckDB last. */
export function orderKey(sql: string, type: DataType): string {
  if (type.kind === "array") return transform(sql, (item) => `row(${nullsFirst(item, type.element)})`);
  if (type.kind !== "struct") return sql;
  return using([sql], (value) => {
    const members = type.fields.map((member) => nullsFirst(structField(value, member.name), member.type));
    return strict([value], `row(${members.join(", ")})`);
  });
}

function nullsFirst(value: string, type: DataType): string {
  return `${value} IS NOT NULL, ${orderKey(value, type)}`;
}

export function renderSortKey(sql: string, key: SortKey): string {
  return `${orderKey(sql, key.expr.type)} ${key.descending ? "DESC" : "ASC"} NULLS ${key.nullsFirst ? "FIRST" : "LAST"}`;
}

/** May repeat its operand. */
export function sortList(list: string, element: DataType, descending: boolean, nullsAtStart: boolean): string {
  const order = `'${descending ? "DESC" : "ASC"}', 'NULLS ${nullsAtStart ? "FIRST" : "LAST"}'`;
  if (!hasInnerNulls(element)) return `list_sort(${list}, ${order})`;
  const keys = transform(list, (item) => orderKey(item, element));
  return `list_select(${list}, list_grade_up(${keys}, ${order}))`;
}
