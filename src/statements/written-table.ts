import { sameName } from "../model/data-type.js";
import { reject } from "../sql/bind/errors.js";
import { nameText } from "../sql/refusal.js";
import type { Name, Query } from "../sql/syntax.js";
import { fileFormatOf } from "./file-source.js";
import type { Namespace } from "./namespace.js";

/** The name after FROM, if the query is no more than `SELECT * FROM name`. */
function wholeTableOf({ with: tables, body, orderBy, limit, offset }: Query): Name | undefined {
  if (tables.length > 0 || orderBy.length > 0 || limit || offset) return undefined;
  if (body.kind === "query") return wholeTableOf(body);
  if (body.kind !== "select") return undefined;
  const { items, from, distinct, where, groupBy, having, qualify } = body;
  if (distinct || where || groupBy || having || qualify || from?.kind !== "table" || from.asOf || from.alias?.columns)
    return undefined;
  const star = items.length === 1 ? items[0]?.expression : undefined;
  if (star?.kind !== "star" || star.except.length > 0) return undefined;
  // Any other qualifier is a struct, whose fields are not the table's columns.
  const [qualifier] = star.qualifier.slice(-1);
  return qualifier === undefined || sameName(qualifier, from.alias?.name ?? from.name.at(-1) ?? "")
    ? from.name
    : undefined;
}

/** The table that a write to this name reaches. A view passes it on if it selects a whole table. */
export function writtenTable(names: Namespace, name: Name): Name {
  const binding = names.get(name);
  if (!binding && fileFormatOf(name))
    reject("DELTA_UNSUPPORTED_SOURCE", `${nameText(name)} is not a Delta table`, "Write delta.`path`.");
  if (binding?.kind !== "view") return name;
  const inner = binding.columns ? undefined : wholeTableOf(binding.query);
  if (inner) return writtenTable(names, inner);
  const hint = "Only a view that is SELECT * FROM a table can.";
  reject("DELTA_UNSUPPORTED_SOURCE", `the view ${nameText(name)} cannot be written to`, hint);
}
