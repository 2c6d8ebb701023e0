import { readdir } from "node:fs/promises";
import { type FileFormat, isFileFormat } from "../engine/files.js";
import type { Relation } from "../engine/relation.js";
import { foldName, sameName } from "../model/data-type.js";
import { reject } from "../sql/bind/errors.js";
import { nameText } from "../sql/refusal.js";
import type { Name, Query } from "../sql/syntax.js";
import { isRemote, joinLocation } from "../storage/location.js";
import { withMainScheme } from "../storage/schemes.js";

/** What a name stands for, where that is not the folder of the same name. */
export type Binding =
  | { readonly kind: "view"; readonly query: Query; readonly columns?: readonly string[] }
  | { readonly kind: "relation"; readonly relation: Relation }
  | { readonly kind: "table"; readonly location: string };

function keyOf(name: Name): string {
  return foldName(nameText(name));
}

/** A path as SQL writes it, such as the one in delta.`path`. Hadoop's spellings of the schemes are accepted. */
export function locationOf(path: string): string {
  return withMainScheme(path.replace(/^file:(?:\/\/(?=\/))?(?=\/(?!\/))/, ""));
}

/** Whether the name is delta.`path`. */
export function isPathName([format = "", path, ...rest]: Name): boolean {
  return sameName(format, "delta") && Boolean(path) && rest.length === 0;
}

/** Knows where tables are, by their names. */
export interface TableFinder {
  locate(name: Name): Promise<string>;
}

/** The names of one call. Unless a catalog stands in for the warehouse, a table is one of its folders. */
export class Namespace {
  private readonly bindings = new Map<string, Binding>();

  constructor(private readonly warehouse: string | TableFinder) {}

  get(name: Name): Binding | undefined {
    return this.bindings.get(keyOf(name));
  }

  set(name: Name, binding: Binding | undefined): void {
    if (binding) this.bindings.set(keyOf(name), binding);
    else this.bindings.delete(keyOf(name));
  }

  /** Where the table of this name is, or would be. */
  async locate(name: Name): Promise<string> {
    const binding = this.get(name);
    if (binding?.kind === "table") return binding.location;
    if (binding)
      reject("EXPECT_TABLE_NOT_VIEW", `${nameText(name)} is a view, and this needs a Delta table`, "Name a table.");
    const [first = "", path = ""] = name;
    if (isPathName(name)) return locationOf(path);
    if (typeof this.warehouse !== "string") return this.warehouse.locate(name);
    let location = this.warehouse;
    for (const part of name.length === 3 && sameName(first, "spark_catalog") ? name.slice(1) : name) {
      if (/^\.{0,2}$|[/\\\0]/.test(part)) {
        const hint = "Write a table's path as delta.`path`.";
        reject("INVALID_SCHEMA_OR_RELATION_NAME", `${nameText(name)} does not name a Delta table`, hint);
      }
      location = joinLocation(location, await spellingIn(location, part));
    }
    return location;
  }
}

/** Names ignore case, and most file systems do not. */
async function spellingIn(folder: string, name: string): Promise<string> {
  if (isRemote(folder)) return name;
  // Whatever keeps the folder from being read is reported when the table is opened.
  const entries = await readdir(folder).catch((): string[] => []);
  return entries.includes(name) ? name : (entries.find((entry) => sameName(entry, name)) ?? name);
}

/** The format of a name such as json.`rows.jsonl`. */
export function fileFormatOf(name: Name): FileFormat | undefined {
  const format = foldName(name[0] ?? "");
  return name.length === 2 && isFileFormat(format) ? format : undefined;
}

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
